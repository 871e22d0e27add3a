"""The progress bar of a run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress_bar(name: str, total: int, done: int, shown: bool) -> Iterator[Callable[[int], None]]:
    if not shown or done == total:
        yield lambda fits: None
        return
    from rich import progress
    from rich.console import Console

    label = progress.TextColumn("{task.description}", markup=False)
    columns: list[Any] = [
        label,
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "fits",
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    ]
    with progress.Progress(*columns, console=Console(stderr=True), refresh_per_second=2) as bar:
        task = bar.add_task(name, total=total, completed=done)
        yield lambda fits: bar.advance(task, fits)
