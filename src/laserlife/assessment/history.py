"""How the forecast has moved: the same analysis, on the readings that there were on earlier nights."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.estimate import Estimate
from laserlife.assessment.assess import Assessment, fit_readings
from laserlife.errors import InputError

DAY_US = 86_400_000_000
_NIGHTS = 6
_MOST_READINGS, _FEWEST_READOUTS = 12_000, 10
"""For one night's fit. A larger test has its readouts thinned."""


@dataclass(frozen=True)
class Night:
    at_us: int | None
    """None for an import without dates, which is cut by its hours."""
    hours: float
    b10_h: Estimate | None


@dataclass(frozen=True)
class History:
    nights: tuple[Night, ...]
    """Oldest first. The last is now."""
    thinned: bool


def history_of(assessment: Assessment) -> History:
    if assessment.drift is None:
        return History((), False)
    rows, moment_us = (
        assessment.readings[assessment.readings.serial.isin(assessment.stress.index)],
        assessment.records.moment_us,
    )
    dated = np.ptp(rows.at_us[rows.stress_h > 0]) > DAY_US
    # Whole days back from the report's moment, or without dates, twentieths of the hours.
    age = (moment_us - rows.at_us) // DAY_US if dated else (20 * (1 - rows.stress_h / rows.stress_h.max())).astype(int)
    place = rows.groupby("serial").cumcount()
    ages = np.unique(age[place >= 3])
    chosen = np.unique([*ages[:2], *ages[np.linspace(0, len(ages) - 1, _NIGHTS - 1).astype(int)]]) if len(ages) else [0]
    most = max(_MOST_READINGS // rows.serial.nunique(), _FEWEST_READOUTS)
    ledger = assessment.records.ledger[assessment.records.ledger.serial.isin(assessment.deaths)]
    died_us = (ledger.start_us + ledger.hours * DAY_US / 24).groupby(ledger.serial).max()
    thinned, nights = place.max() >= most, []
    for days in reversed(chosen):
        then = rows[age >= days]
        drift: DriftResult | None = assessment.drift
        at_us = int(moment_us - days * DAY_US) if dated else None
        if days != chosen[0] or thinned:
            back = then.groupby("serial").cumcount(ascending=False)
            then = then[(back % -(-(back.max() + 1) // most) == 0) | (place[then.index] == 0)]
            dead = {x: ends for x, ends in assessment.deaths.items() if died_us.get(x, 0) <= (at_us or 0) or not days}
            drift = None
            with suppress(InputError):
                drift = fit_readings(
                    assessment.records.plan, then, assessment.stress, assessment.use, dead, second_opinions=False
                )
        nights.append(Night(at_us, float(then.stress_h.max()), drift.life.b10_h if drift else None))
    return History(tuple(nights), bool(thinned))
