"""How much of the way to the plan's nearest limit each device has gone. The light is taken as it was measured."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import median

import numpy as np

from laserlife.analysis.drift.criterion import Criterion
from laserlife.plan.model import Plan
from laserlife.plan.sections import Screen
from laserlife.quantities import QUANTITIES
from laserlife.web.spans import Span, Spans

NEAR = 0.8
"""From this share of the way, a device needs attention."""


@dataclass(frozen=True)
class Margin:
    quantity: str
    value: float
    limit: float
    unit: str
    is_change: bool
    """Whether the value and the limit are changes from the baseline, or levels."""
    used: float
    """1 at the limit. A change counts from the baseline, and a level from its cell's median baseline."""


def judged_quantities(plan: Plan) -> tuple[str, ...]:
    names = [screen.quantity for screen in plan.screens] + [each.quantity for each in plan.failure_criteria]
    return tuple(dict.fromkeys(names or plan.quantities[:1]))


def margins_of(plan: Plan, spans: Spans) -> dict[str, list[Margin]]:
    """By serial, the nearest limit first. References have no limits."""
    found: defaultdict[str, list[Margin]] = defaultdict(list)
    for screen in plan.screens:
        for serial, span, typical in _stressed(plan, spans[screen.quantity]):
            found[serial] += _to_screen(screen, span, typical)
    for stated in plan.failure_criteria:
        criterion = Criterion.parse(stated.quantity, stated.fail_at)
        for serial, span, typical in _stressed(plan, spans[stated.quantity]):
            found[serial] += _to_criterion(criterion, span, typical)
    return {serial: sorted(own, key=lambda margin: -margin.used) for serial, own in found.items()}


def unit_of(quantity: str) -> str:
    return QUANTITIES[quantity].unit if quantity in QUANTITIES else ""


def _stressed(plan: Plan, spans: dict[str, Span]) -> Iterator[tuple[str, Span, float]]:
    """Each device that has been read, with the median baseline of its cell."""
    cells: defaultdict[str, dict[str, Span]] = defaultdict(dict)
    for device in plan.devices:
        if device.serial in spans and not plan.cell[device.cell].reference:
            cells[device.cell][device.serial] = spans[device.serial]
    for members in cells.values():
        typical = median(span.first for span in members.values())
        for serial, span in members.items():
            yield serial, span, typical


def _to_screen(screen: Screen, span: Span, typical: float) -> Iterator[Margin]:
    """Any reading breaks a screen, so the worst so far counts."""
    name = screen.quantity
    if screen.min is not None:
        yield _to_level(name, span.low, screen.min, typical, direction=-1)
    if screen.max is not None:
        yield _to_level(name, span.high, screen.max, typical, direction=1)
    if screen.max_change_pct is not None and span.first != 0 and span.read_again:
        change = max((100 * (value / span.first - 1) for value in (span.low, span.high)), key=abs)
        limit = math.copysign(screen.max_change_pct, change)
        yield Margin(name, change, limit, "%", is_change=True, used=change / limit)


def _to_criterion(criterion: Criterion, span: Span, typical: float) -> Iterator[Margin]:
    name = criterion.quantity
    if criterion.kind == "level":
        direction = 1 if criterion.rises(np.array([typical])) else -1
        yield _to_level(name, span.last, criterion.amount, typical, direction)
    elif span.read_again and criterion.in_decibels:
        limit = float(criterion.level(np.zeros(1))[0])
        change = span.last - span.first
        yield Margin(name, change, limit, "dB", is_change=True, used=max(change / limit, 0))
    elif span.read_again and span.first != 0:
        limit = 100 * (float(criterion.level(np.ones(1))[0]) - 1)
        change = 100 * (span.last / span.first - 1)
        yield Margin(name, change, limit, "%", is_change=True, used=max(change / limit, 0))


def _to_level(quantity: str, value: float, limit: float, typical: float, direction: int) -> Margin:
    """`direction` is 1 for a limit from above, and -1 for one from below."""
    room = direction * (limit - typical)
    if room <= 0:  # most of the cell starts beyond the limit
        room = abs(limit) or 1.0
    used = max(1 - direction * (limit - value) / room, 0)
    return Margin(quantity, value, limit, unit_of(quantity), is_change=False, used=used)
