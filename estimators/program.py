"""An outside program as an estimator: it gets a folder of data files, and leaves ``estimates.csv`` there."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from estimators.fitting.estimator import Estimator
from simtest.files.errors import InputError, SettingError, SimtestError
from simtest.files.settings import OneOrMore, Positive
from simtest.fish.data.columns import read_table
from simtest.fish.data.formats.export import export
from simtest.fish.data.schema import Column
from simtest.fish.data.sheets import TableSource
from simtest.fish.data.writer import write_data
from simtest.methods.batch_fitting import apply
from simtest.methods.estimates import NUMBERS, Estimates, Fit
from simtest.methods.processes import kill_with_children, wait_for
from simtest.methods.user_functions import as_estimates

_RESULT = "estimates.csv"
_BATCH = (".bat", ".cmd")
_WARNING = re.compile(r"^Warning\b.*(\n(?=.).*){0,3}|\w+Warning: .*", re.MULTILINE)  # as R and Python print one
_COLUMNS = [
    Column("estimand", "label"),
    *(Column(name, "end", required=name == "estimate", gaps=True) for name in NUMBERS),
    Column("status", "label", required=False),
]


class Program(Estimator):
    """Runs ``command``, without a shell, in a new folder for each data set.

    ``{folder}`` in an argument stands for that folder, and a program named ``{python}`` for this Python.
    ``files`` are copied into the folder first, and the data are written there in any other ``formats`` too.
    """

    command: Annotated[list[str], Field(min_length=1)]
    files: list[str] = []
    formats: OneOrMore[Literal["ss3", "mfcl"]] | None = None
    time_limit: Positive = 600.0

    def check(self, data: Any) -> None:
        self._program()
        export(data, self.formats or (), None, [])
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

    def _program(self) -> str:
        """Its full path. Windows finds ``tool.bat`` for ``tool`` when asked, but does not when told to start it."""
        name = self.command[0]
        if not (found := sys.executable if name == "{python}" else shutil.which(name)):
            raise SettingError((("command",), f"cannot run '{name}'. Install it, or give its full path."))
        suffix = Path(found).suffix.lower()
        if sys.platform == "win32" and suffix not in (".exe", ".com", *_BATCH):
            remedy = 'Put the program that runs it first, as in ["Rscript", "my_program.R"].'
            raise SettingError((("command",), f"Windows cannot start '{name}' itself. {remedy}"))
        if suffix in _BATCH and (unsafe := [part for part in self.command[1:] if set(part) & set('&|<>^%"')]):
            problem = f"passes '{unsafe[0]}' to a batch file, which would read it as a command."
            raise SettingError((("command",), f"{problem} Put that text in a file, or in the batch file itself."))
        return str(Path(found).absolute())

    def fit_batch(self, datasets: Any) -> Estimates:
        if len(datasets) == 1:
            return self.fit(datasets[0]).estimates
        return Estimates.stack([apply(self, [data]) for data in datasets])

    def fit(self, data: Any) -> Fit:
        with tempfile.TemporaryDirectory(prefix="simtest-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            write_data(data, folder)
            for file, text in export(data, self.formats or (), None, []).items():
                (folder / file).write_text(text, encoding="utf-8")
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
        arguments = [
            sys.executable if part == "{python}" else part.replace("{folder}", str(folder)) for part in self.command[1:]
        ]
        with tempfile.TemporaryFile() as log:
            try:
                process = subprocess.Popen(
                    [self._program(), *arguments],
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                    # In a group of its own, so that Ctrl-C reaches only the run and is never recorded as a failure.
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
            except OSError as error:
                problem = f"'{Path(self.command[0]).name}' cannot be started ({error.strerror})"
                raise SimtestError(f"{problem}. If it is a script, put the program that runs it first") from None
            try:
                code = wait_for(process.wait, self.time_limit)
            except TimeoutError:
                raise SimtestError(f"the program went over its time limit of {self.time_limit:g} s") from None
            finally:
                kill_with_children(process)
            log.seek(max(log.seek(0, os.SEEK_END) - 20_000, 0))
            said = log.read().decode(errors="replace").replace(str(folder), "{folder}")
        if code:
            raise SimtestError(f"the program ended with exit code {code}: {said[-300:]}")
        if warning := _WARNING.search(said):
            warnings.warn(warning[0], stacklevel=1)
