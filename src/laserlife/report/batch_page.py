"""The part of a report that only a batch has."""

from dataclasses import dataclass

from laserlife.assessment.device_verdicts import BatchVerdicts, DeviceVerdict
from laserlife.plan.model import Plan
from laserlife.report.batch import is_waiting, rejects_of
from laserlife.report.html import picture
from laserlife.report.plots.batch import batch_plot
from laserlife.report.terms import screen_text

_MOST_QUANTITIES = 3


@dataclass(frozen=True)
class BatchPage:
    screens: list[str]
    quantities: list[str]
    rows: list[tuple[DeviceVerdict, str]]
    """The rejects first, each with its verdict as it is shown."""
    plot: str | None


def shown_quantities(plan: Plan, batch: BatchVerdicts) -> list[str]:
    screened = [name for name in batch.quantities if any(screen.quantity == name for screen in plan.screens)]
    return screened[:_MOST_QUANTITIES] or batch.quantities[:1]


def batch_page_of(plan: Plan, batch: BatchVerdicts) -> BatchPage:
    quantities = shown_quantities(plan, batch)
    others = [device for device in batch.devices if device.verdict == "pass" or is_waiting(device)]
    return BatchPage(
        screens=[screen_text(screen) for screen in plan.screens],
        quantities=quantities,
        rows=[(each, "on test" if is_waiting(each) else each.verdict) for each in (*rejects_of(batch), *others)],
        plot=picture(batch_plot(batch, quantities, plan.screens)),
    )
