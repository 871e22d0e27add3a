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


_display: ContextVar[_Display | None] = ContextVar("display", default=None)


@contextmanager
def showing(name: str, shown: bool) -> Iterator[None]:
    display = _Display(name)
    token = _display.set(display if shown else None)
    try:
        yield
    finally:
        _display.reset(token)
        if display.due > _QUIET and sys.stderr.isatty():
            print(f"\r{'':79}\r", end="", file=sys.stderr)


def begin(stage: str) -> None:
    if display := _display.get():
        display.stage, display.steps = stage, 0


def step(objective: float) -> None:
    if not (display := _display.get()):
        return
    display.steps += 1
    if not math.isfinite(objective):  # a trial step that the optimiser will take back
        return
    if (seconds := time.monotonic() - display.started) >= display.due:
        text = f"{display.name}: {display.stage}, step {display.steps}, objective {objective:,.2f}, {seconds:.0f} s"
        live = sys.stderr.isatty()
        print(f"\r{text[:79]:79}" if live else text, end="" if live else "\n", file=sys.stderr, flush=True)
        display.due = seconds + (0.5 if live else 10)
