"""The progress bars of a rehearsal and of sizing."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext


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


@contextmanager
def lot_counter(*, shown: bool) -> Iterator[Callable[[str], None] | None]:
    """Gives the callback for `size_plan`, which does not know beforehand how many lots it will need.

    Where nothing can be redrawn, as in a log, each stage gets a line.
    """
    if not shown:
        yield None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    console = Console(file=sys.stderr)
    columns = ("{task.description}", BarColumn(), "{task.completed:.0f} lots", TimeElapsedColumn())
    bar = Progress(*columns, console=console, refresh_per_second=4, transient=True, disable=not console.is_terminal)
    task = bar.add_task("Simulating", total=None)

    def show(stage: str) -> None:
        if bar.disable and stage != bar.tasks[0].description:
            print(f"{stage}: simulating lots.", file=sys.stderr)
        bar.update(task, description=stage, advance=1)

    with nullcontext() if bar.disable else bar:
        yield show
