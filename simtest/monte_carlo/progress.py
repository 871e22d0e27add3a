"""The progress bar of a run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(name: str, total: int, done: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Gives a function that moves the bar on by so many fits."""
    if not shown or done == total:
        yield lambda fits: None
        return
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "fits",
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        refresh_per_second=2,
        speed_estimate_period=3600,  # Slow fits may report only every few minutes.
    )
    with bar:
        task = bar.add_task(name, total=total, completed=done)
        bar.advance(task, 0)  # The time left can then be told from the first fits.
        yield lambda fits: bar.advance(task, fits)
