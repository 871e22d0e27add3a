"""The command line: thin commands over the public functions."""

import signal
import sys

from simtest.files.errors import InputError, SimtestError


def main() -> None:
    """Bad input exits 2, any other failure that we can explain 1, and Ctrl-C 130. None gives a traceback."""
    for stream in (sys.stdout, sys.stderr):  # A Windows pipe cannot hold every letter.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as a batch system sends at its time limit
    from simtest.cli.arguments import app

    try:
        app(prog_name="simtest")
    except InputError as error:
        count = len(error.problems)
        print(f"{count} problems:" if count > 1 else "A problem:", *error.problems, sep="\n  ", file=sys.stderr)
        sys.exit(2)
    except SimtestError as error:
        print(error, file=sys.stderr)
        sys.exit(1)
