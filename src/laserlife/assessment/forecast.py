"""Each device's forecast of the lead quantity, for drawing."""

from dataclasses import dataclass

import numpy as np

from laserlife.analysis.estimate import Floats, tail
from laserlife.assessment.assess import Assessment

_POINTS = 9


@dataclass(frozen=True)
class Band:
    hours: Floats
    value: Floats
    low: Floats
    high: Floats
    limit: float
    """Where it fails."""


def bands_of(assessment: Assessment, quantity: str | None) -> dict[str, Band]:
    """From each device's last reading to the planned end, or if that is near, to twice the hours so far."""
    found = (
        next((x for x in assessment.drift.crossings if x.criterion.quantity == quantity), None)
        if assessment.drift
        else None
    )
    if assessment.drift is None or found is None or (trend := found.trend) is None or trend.panel.count.max() < 3:
        return {}
    plan, last_h = assessment.records.plan, trend.panel.last_h
    end_h = min(max(plan.test.hours, 2 * trend.panel.span_h), 10 * trend.panel.span_h)
    hours = np.linspace(last_h, end_h, _POINTS)
    value, low, high = np.array([trend.forecast(x, tail(plan.analysis.confidence)) for x in hours]).transpose(1, 2, 0)
    limits = found.criterion.level(trend.forecast(found.readings.hours[:, 0], 0.25)[0])
    going = (trend.panel.count > 2) & (last_h == found.readings.last_h) & np.isfinite(low + high).all(axis=1)
    return {
        life.device: Band(hours[:, k], value[k], low[k], high[k], float(limits[k]))
        for k, life in enumerate(assessment.drift.devices)
        if going[k] and life.basis != "sudden" and assessment.records.devices[life.device].status == "active"
    }
