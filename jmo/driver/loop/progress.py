"""A progress bar on standard error."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Protocol


class Advance(Protocol):
    def __call__(self, amount: int, failed: int = 0, replayed: int = 0, /) -> None:
        """`failed` and `replayed` are parts of the amount. Replayed work took no time."""


@contextlib.contextmanager
def progress_bar(shown: bool, label: str, total: int) -> Iterator[Advance]:
    """Yields a function, safe in any thread, that moves the bar on by some amount."""
    if not shown:
        yield lambda *amounts: None
        return
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeRemainingColumn,
    )

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
        TextColumn("{task.fields[time]}{task.fields[failures]}"),
    )
    # One evaluation may take hours, so the pace is that of the last 1,000 steps, however old.
    with Progress(
        *columns, console=Console(stderr=True), redirect_stdout=False, speed_estimate_period=1e9
    ) as bar:
        task = bar.add_task(label, total=total, time="left", failures="")
        failures, turn = 0, threading.Lock()

        def advance(amount: int, failed: int = 0, replayed: int = 0) -> None:
            nonlocal failures
            with turn:
                failures += failed
                bar.tasks[0].completed += replayed
                if amount or failed:
                    failing = f", {failures:,} failed" * bool(failures)
                    bar.update(task, advance=amount - replayed, failures=failing)

        try:
            yield advance
            # The bar shows the total time even if the work ended early.
            bar.tasks[0].finished_time = bar.tasks[0].elapsed
            bar.update(task, time="in all")
        except BaseException:
            bar.remove_task(task)
            raise
