"""An outside program as an estimator: it gets a folder of data files, and leaves ``estimates.csv`` there."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Annotated, Literal

from pydantic import Field

from estimators.fitting.estimator import Estimator
from simtest.arrays import Table
from simtest.files.errors import InputError, SettingError, SimtestError
from simtest.files.settings import OneOrMore, Positive
from simtest.fish.data.columns import read_table
from simtest.fish.data.formats.export import export
from simtest.fish.data.observations import Observations
from simtest.fish.data.schema import Column
from simtest.fish.data.sheets import TableSource
from simtest.fish.data.writer import write_data
from simtest.methods.batch_fitting import apply
from simtest.methods.estimates import NUMBERS, Estimates, Fit
from simtest.methods.processes import kill_with_children, wait_for
from simtest.methods.user_functions import as_estimates

_RESULT = "estimates.csv"
_SCRIPTS = (".r", ".py")
_BATCH = (".bat", ".cmd")
_SPECIAL_IN_BATCH = set('&|<>^%"')
_END_OF_LOG = 20_000  # bytes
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

    def check(self, data: Observations) -> None:
        self._program()
        self._exported(data)
        # The recipe has already made every name of an existing file into a full path.
        for name in self.files:
            if not Path(name).is_absolute() or not Path(name).is_file():
                raise _no_such_file("files", name)
        for name in self.command[1:]:
            is_script = Path(name).suffix.lower() in _SCRIPTS and "{" not in name
            if is_script and not Path(name).is_absolute():
                raise _no_such_file("command", name)

    def fit_batch(self, datasets: Sequence[Observations]) -> Estimates:
        if len(datasets) == 1:
            return self.fit(datasets[0]).estimates
        return Estimates.stack([apply(self, [data]) for data in datasets])

    def fit(self, data: Observations) -> Fit:
        with tempfile.TemporaryDirectory(prefix="simtest-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            self._write_inputs(data, folder)
            self._run(folder)
            columns = _read_result(folder)
        import pandas as pd

        return Fit(as_estimates(pd.DataFrame(columns), self.level))

    def _exported(self, data: Observations) -> dict[str, str]:
        """The text of each file that ``formats`` asks for."""
        return export(data, self.formats or (), None, [])

    def _write_inputs(self, data: Observations, folder: Path) -> None:
        write_data(data, folder)
        for file, text in self._exported(data).items():
            (folder / file).write_text(text, encoding="utf-8")
        for file in self.files:
            shutil.copy(file, folder)

    def _program(self) -> str:
        """Its full path. Windows finds ``tool.bat`` for ``tool`` when asked, but does not when told to start it."""
        name, *arguments = self.command
        found = sys.executable if name == "{python}" else shutil.which(name)
        if not found:
            raise SettingError((("command",), f"cannot run '{name}'. Install it, or give its full path."))
        suffix = Path(found).suffix.lower()
        if sys.platform == "win32" and suffix not in (".exe", ".com", *_BATCH):
            remedy = 'Put the program that runs it first, as in ["Rscript", "my_program.R"].'
            raise SettingError((("command",), f"Windows cannot start '{name}' itself. {remedy}"))
        unsafe = [argument for argument in arguments if set(argument) & _SPECIAL_IN_BATCH]
        if suffix in _BATCH and unsafe:
            problem = f"passes '{unsafe[0]}' to a batch file, which would read it as a command."
            raise SettingError((("command",), f"{problem} Put that text in a file, or in the batch file itself."))
        return str(Path(found).absolute())

    def _run(self, folder: Path) -> None:
        with tempfile.TemporaryFile() as log:
            process = self._start(folder, log)
            try:
                code = wait_for(process.wait, self.time_limit)
            except TimeoutError:
                raise SimtestError(f"the program went over its time limit of {self.time_limit:g} s") from None
            finally:
                kill_with_children(process)
            said = _end_of(log).replace(str(folder), "{folder}")
        if code:
            raise SimtestError(f"the program ended with exit code {code}: {said[-300:]}")
        if warning := _WARNING.search(said):
            warnings.warn(warning[0], stacklevel=1)

    def _start(self, folder: Path, log: IO[bytes]) -> "subprocess.Popen[bytes]":
        arguments = [_filled_in(argument, folder) for argument in self.command[1:]]
        try:
            return subprocess.Popen(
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


def _no_such_file(key: str, name: str) -> SettingError:
    return SettingError(((key,), f"there is no file '{name}'. Give its path from the folder of this file."))


def _filled_in(argument: str, folder: Path) -> str:
    if argument == "{python}":
        return sys.executable
    return argument.replace("{folder}", str(folder))


def _end_of(log: IO[bytes]) -> str:
    size = log.seek(0, os.SEEK_END)
    log.seek(max(size - _END_OF_LOG, 0))
    return log.read().decode(errors="replace")


def _read_result(folder: Path) -> Table:
    try:
        return read_table(TableSource(file=_RESULT), folder, "estimates", _COLUMNS).columns
    except InputError as error:
        problem = str(error).replace(f"{folder}{os.sep}", "")
        raise SimtestError(f"the program left no usable table: {problem}") from None
