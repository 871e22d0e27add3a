"""An outside program as an estimator: it gets a folder of data files, and leaves ``estimates.csv`` there."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from estimators.fitting.estimator import Estimator
from simtest.files.errors import InputError, SettingError, SimtestError
from simtest.files.settings import Positive
from simtest.fish.data.columns import read_table
from simtest.fish.data.schema import Column
from simtest.fish.data.sheets import TableSource
from simtest.fish.data.writer import write_data
from simtest.methods.batch_fitting import apply
from simtest.methods.estimates import NUMBERS, Estimates, Fit
from simtest.methods.processes import kill_with_children
from simtest.methods.user_functions import as_estimates

_RESULT = "estimates.csv"
_COLUMNS = [
    Column("estimand", "label"),
    *(Column(name, "end", required=name == "estimate", gaps=True) for name in NUMBERS),
    Column("status", "label", required=False),
]


class Program(Estimator):
    """Runs ``command``, without a shell, in a new folder for each data set.

    ``{folder}`` in an argument stands for that folder, and a program named ``{python}`` for this Python.
    ``files`` are copied into the folder first.
    """

    command: Annotated[list[str], Field(min_length=1)]
    files: list[str] = []
    time_limit: Positive = 600.0

    def check(self, data: Any) -> None:
        if self.command[0] != "{python}" and not shutil.which(self.command[0]):
            raise SettingError((("command",), f"cannot run '{self.command[0]}'. Install it, or give its full path."))
        for name in self.files:
            if not Path(name).is_absolute() or not Path(name).is_file():
                raise SettingError(
                    (("files",), f"there is no file '{name}'. Give its path from the folder of this file.")
                )
        for name in self.command[1:]:
            if Path(name).suffix.lower() in (".r", ".py") and not Path(name).is_absolute() and "{" not in name:
                raise SettingError(
                    (("command",), f"there is no file '{name}'. Give its path from the folder of this file.")
                )

    def fit_batch(self, datasets: Any) -> Estimates:
        if len(datasets) == 1:
            return self.fit(datasets[0]).estimates
        return Estimates.stack([apply(self, [data]) for data in datasets])

    def fit(self, data: Any) -> Fit:
        with tempfile.TemporaryDirectory(prefix="simtest-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            write_data(data, folder)
            for file in self.files:
                shutil.copy(file, folder)
            self._run(folder)
            try:
                table = read_table(TableSource(file=_RESULT), folder, "estimates", _COLUMNS)
            except InputError as error:
                raise SimtestError(
                    f"the program left no usable table: {error}".replace(f"{folder}{os.sep}", "")
                ) from None
        import pandas as pd

        return Fit(as_estimates(pd.DataFrame(table.columns), self.level))

    def _run(self, folder: Path) -> None:
        command = [
            sys.executable if part == "{python}" else part.replace("{folder}", str(folder)) for part in self.command
        ]
        with tempfile.TemporaryFile() as log:
            process = subprocess.Popen(
                command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
            )
            try:
                code = process.wait(self.time_limit)
            except subprocess.TimeoutExpired:
                raise SimtestError(f"the program went over its time limit of {self.time_limit:g} s") from None
            finally:
                kill_with_children(process)
            if code:
                log.seek(max(log.seek(0, os.SEEK_END) - 300, 0))
                last_words = log.read().decode(errors="replace").replace(str(folder), "{folder}")
                raise SimtestError(f"the program ended with exit code {code}: {last_words}")
