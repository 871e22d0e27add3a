"""The command line without a new process, which spends seconds on its imports."""

import io
import signal
import sys
import warnings
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest

from simtest.cli import main


def command(*arguments, expect=0):
    """What ``simtest ARGUMENTS`` prints, provided that its exit code is as expected."""
    printed = io.StringIO()
    on_sigterm = signal.getsignal(signal.SIGTERM)
    try:
        with (
            patch.object(sys, "argv", ["simtest", *map(str, arguments)]),
            warnings.catch_warnings(),
            redirect_stdout(printed),
            redirect_stderr(printed),
            pytest.raises(SystemExit) as ended,
        ):
            main()
    finally:
        signal.signal(signal.SIGTERM, on_sigterm)
    assert ended.value.code == expect, printed.getvalue()
    return printed.getvalue()
