"""The progress bar of a rehearsal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(*, shown: bool) -> Iterator[Callable[[float, float], None] | None]:
    """Gives the callback for `rehearse`. The bar appears at its first call, so that no refusal comes under one."""
    if not shown:
        yield None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    bar = Progress(
        "Simulating",
        BarColumn(),
        "{task.completed:,.4g} of {task.total:,.4g} h",
        TimeElapsedColumn(),
        console=Console(file=sys.stderr),
        refresh_per_second=4,
    )

    def show(hours: float, planned_h: float) -> None:
        if not bar.task_ids:
            bar.add_task("", total=planned_h)
            bar.start()
        bar.update(bar.task_ids[0], completed=hours)

    try:
        yield show
    finally:
        if bar.task_ids:
            bar.stop()
