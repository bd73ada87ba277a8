"""Each device's forecast of the lead quantity, for drawing."""

from dataclasses import dataclass

import numpy as np

from laserlife.analysis.estimate import Floats, tail
from laserlife.assessment.assess import Assessment

_POINTS = 9
_FEWEST_READINGS = 3
_ANY_TAIL = 0.25
"""For a forecast whose bounds are not used."""


@dataclass(frozen=True)
class Band:
    """One device's forecast at some hours, with its bounds."""

    hours: Floats
    value: Floats
    low: Floats
    high: Floats
    limit: float
    """Where it fails."""


def bands_of(assessment: Assessment, quantity: str | None) -> dict[str, Band]:
    """By serial, for the devices that are still on test and have a fitted path.

    Each goes from the last reading to the planned end, but to at least twice and at most ten times the hours so far.
    """
    drift = assessment.drift
    if drift is None:
        return {}
    found = next((each for each in drift.crossings if each.criterion.quantity == quantity), None)
    if found is None or found.trend is None or found.trend.panel.count.max() < _FEWEST_READINGS:
        return {}
    plan = assessment.records.plan
    trend = found.trend
    panel = trend.panel
    end_h = min(max(plan.test.hours, 2 * panel.span_h), 10 * panel.span_h)
    steps_h = np.linspace(panel.last_h, end_h, _POINTS)
    forecasts = np.array([trend.forecast(step_h, tail(plan.analysis.confidence)) for step_h in steps_h])
    hours = steps_h.T
    value, low, high = forecasts.transpose(1, 2, 0)  # as in `hours`, a row for each device
    baseline = trend.forecast(found.readings.hours[:, 0], _ANY_TAIL)[0]
    limits = found.criterion.level(baseline)

    fitted_to_last = (panel.count >= _FEWEST_READINGS) & (panel.last_h == found.readings.last_h)
    has_band = fitted_to_last & np.isfinite(low + high).all(axis=1)
    bands = {}
    for row, life in enumerate(drift.devices):
        if has_band[row] and life.basis != "sudden" and assessment.records.devices[life.device].status == "active":
            bands[life.device] = Band(
                hours=hours[row], value=value[row], low=low[row], high=high[row], limit=float(limits[row])
            )
    return bands
