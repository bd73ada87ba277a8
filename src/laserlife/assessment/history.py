"""How the forecast has moved: the same analysis, on the readings that there were on earlier nights."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from laserlife.analysis.drift.devices import Deaths
from laserlife.analysis.estimate import Estimate
from laserlife.assessment.assess import Assessment
from laserlife.assessment.wear_out import fit_readings
from laserlife.clock import DAY_US, HOUR_US
from laserlife.errors import InputError

_SPREAD_NIGHTS = 5
"""This many are spread over the whole test. The night before the last comes on top."""
_UNDATED_NIGHTS = 20
"""An import without dates is cut into this many equal spans of hours, which stand for its nights."""
_FEWEST_READINGS = 4
"""A night has a forecast once some device has been read this often."""
_MOST_READINGS = 12_000
"""For one night's fit. A larger test has its readouts thinned."""
_FEWEST_KEPT = 10
"""Thinning allows each device at least this many readings."""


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
    if assessment.life is None:
        return History(nights=(), thinned=False)
    moment_us = assessment.records.moment_us
    rows = assessment.readings[assessment.readings.serial.isin(assessment.stress.index)]
    dated = np.ptp(rows.at_us[rows.stress_h > 0]) > DAY_US
    if dated:
        nights_ago = (moment_us - rows.at_us) // DAY_US
    else:
        nights_ago = (_UNDATED_NIGHTS * (1 - rows.stress_h / rows.stress_h.max())).astype(int)
    times_read = rows.groupby("serial").cumcount() + 1
    most_each = max(_MOST_READINGS // rows.serial.nunique(), _FEWEST_KEPT)
    thinned = bool(times_read.max() > most_each)

    nights = []
    chosen = _chosen_nights(nights_ago[times_read >= _FEWEST_READINGS])
    for ago in chosen:
        at_us = int(moment_us - ago * DAY_US) if dated else None
        then = rows[nights_ago >= ago]
        if ago == chosen[-1] and not thinned:
            b10_h = assessment.life.b10_h
        else:
            then = _thin(then, most_each)
            deaths = assessment.deaths if ago == 0 else _deaths_by(assessment, at_us or 0)
            b10_h = _b10_from(assessment, then, deaths)
        nights.append(Night(at_us, float(then.stress_h.max()), b10_h))
    return History(tuple(nights), thinned)


def _chosen_nights(nights_ago: pd.Series) -> list[int]:
    """Of the nights with new readings, oldest first: the last two, and a few that are spread over all."""
    candidates = np.unique(nights_ago)
    if not len(candidates):
        return [0]
    spread = candidates[np.linspace(0, len(candidates) - 1, _SPREAD_NIGHTS).astype(int)]
    return sorted({*candidates[:2], *spread}, reverse=True)


def _thin(rows: pd.DataFrame, most_each: int) -> pd.DataFrame:
    """Keep each device's first reading, and about `most_each` more at even steps back from its last."""
    by_serial = rows.groupby("serial")
    from_last = by_serial.cumcount(ascending=False)
    step = math.ceil((from_last.max() + 1) / most_each)
    return rows[(from_last % step == 0) | (by_serial.cumcount() == 0)]


def _deaths_by(assessment: Assessment, at_us: int) -> Deaths:
    """Those of the devices whose stress had ended by then."""
    ledger = assessment.records.ledger
    ledger = ledger[ledger.serial.isin(assessment.deaths)]
    died_us = (ledger.start_us + ledger.hours * HOUR_US).groupby(ledger.serial).max()
    return {serial: between_h for serial, between_h in assessment.deaths.items() if died_us.get(serial, 0) <= at_us}


def _b10_from(assessment: Assessment, readings: pd.DataFrame, deaths: Deaths) -> Estimate | None:
    records = assessment.records
    try:
        drift = fit_readings(
            records, readings, stress=assessment.stress, use=assessment.use, deaths=deaths, second_opinions=False
        )
    except InputError:
        return None
    return drift.life.b10_h
