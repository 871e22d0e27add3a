"""The command line: thin commands over the public functions."""

import signal
import sys
import warnings
from typing import TextIO

from simtest.cli import terminal
from simtest.files.errors import InputError, SimtestError
from simtest.files.notes import SimtestWarning


def main() -> None:
    """Bad input exits 2, any other failure that we can explain 1, and Ctrl-C 130. None gives a traceback."""
    for stream in (sys.stdout, sys.stderr):  # A Windows pipe cannot hold every letter.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as a batch system sends at its time limit
    _hold_our_warnings()
    from simtest.cli.arguments import app

    try:
        app(prog_name="simtest")
    except InputError as error:
        count = len(error.problems)
        heading = f"{count} problems:" if count > 1 else "A problem:"
        print(heading, *error.problems, sep="\n  ", file=sys.stderr)
        sys.exit(2)
    except SimtestError as error:
        print(error, file=sys.stderr)
        sys.exit(1)
    except MemoryError:
        print("There is not enough memory. Use fewer --jobs, or a longer step and fewer groups.", file=sys.stderr)
        sys.exit(1)
    finally:
        terminal.warnings()


def _hold_our_warnings() -> None:
    show = warnings.showwarning

    def hold(
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        file: TextIO | None = None,
        line: str | None = None,
    ) -> None:
        if isinstance(message, SimtestWarning):
            terminal.pending.append(str(message))
        else:
            show(message, category, filename, lineno, file, line)

    warnings.simplefilter("always", SimtestWarning)
    warnings.showwarning = hold
