"""A line that shows that one long fit is getting on. Nothing is shown in a study, which has its own bar."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_QUIET = 3.0  # seconds before anything is shown


@dataclass
class _Display:
    name: str
    stage: str = "fitting"
    steps: int = 0
    started: float = field(default_factory=time.monotonic)
    due: float = _QUIET
    """When to show the next line, in seconds from the start."""


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextmanager
def showing(name: str, shown: bool) -> Iterator[None]:
    display = _Display(name)
    token = _display.set(display if shown else None)
    try:
        yield
    finally:
        _display.reset(token)
        has_shown_a_line = display.due > _QUIET
        if has_shown_a_line and sys.stderr.isatty():
            print(f"\r{'':79}\r", end="", file=sys.stderr)


def begin(stage: str) -> None:
    if display := _display.get():
        display.stage = stage
        display.steps = 0


def step(objective: float) -> None:
    display = _display.get()
    if display is None:
        return
    display.steps += 1
    if not math.isfinite(objective):  # a trial step that the optimiser will take back
        return
    seconds = time.monotonic() - display.started
    if seconds < display.due:
        return
    text = f"{display.name}: {display.stage}, step {display.steps}, objective {objective:,.2f}, {seconds:.0f} s"
    if sys.stderr.isatty():  # A terminal's line is written over, and a log gets a new one.
        print(f"\r{text[:79]:79}", end="", file=sys.stderr, flush=True)
        display.due = seconds + 0.5
    else:
        print(text, file=sys.stderr, flush=True)
        display.due = seconds + 10
