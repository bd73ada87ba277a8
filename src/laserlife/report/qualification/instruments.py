"""The instruments of a run, and whether their calibrations cover it."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from laserlife.drivers.catalogue import MANUAL, MODELS
from laserlife.report.wording import date_of
from laserlife.runs.records import Records

Calibration = Literal["in date", "overdue", "not on record", "only after the start", "not needed"]

_VALID_FOR = datetime.timedelta(days=365)
_ROLES_THAT_MEASURE_NOTHING = {"switch", "relay"}


@dataclass(frozen=True)
class InstrumentRow:
    name: str
    model: str
    identities: list[str]
    """What it answered, and after that any instrument that took its place."""
    calibrated: list[str]
    calibration: Calibration


def instrument_rows(run: Records, prefix: str = "") -> list[InstrumentRow]:
    """For one run, before pooling. The dates are the plan's, and any that it had when an instrument first answered."""
    last_us = max([run.started_us, *run.sweeps.at_us.nlargest(1), *run.ledger.start_us.nlargest(1)])
    start = datetime.date.fromisoformat(date_of(run.started_us))
    end = datetime.date.fromisoformat(date_of(last_us))
    rows = []
    for name, planned in run.wiring.instruments.items():
        answers = run.instruments[run.instruments.name == name]
        dates = set(map(datetime.date.fromisoformat, answers.calibrated.dropna()))
        if planned.calibrated:  # an earlier date in the plan corrects a later one
            dates = {date for date in dates if date < planned.calibrated} | {planned.calibrated}
        row = InstrumentRow(
            name=prefix + name,
            model=planned.model,
            identities=list(dict.fromkeys(answers.identity)),
            calibrated=[date.isoformat() for date in sorted(dates)],
            calibration=calibration_of(dates, start, end) if dates or _measures(planned.model) else "not needed",
        )
        rows.append(row)
    return rows


def calibration_of(dates: Collection[datetime.date], start: datetime.date, end: datetime.date) -> Calibration:
    """It is in date if every day from `start` to `end` is within a year after a calibration."""
    if not dates:
        return "not on record"
    if min(dates) > start:
        return "only after the start"
    covered_to = max(date for date in dates if date <= start) + _VALID_FOR
    for date in sorted(dates):
        if start < date <= covered_to:
            covered_to = date + _VALID_FOR
    return "in date" if covered_to >= end else "overdue"


def _measures(model: str) -> bool:
    """Another package's model is taken to, since that package need not be installed where a run is read."""
    if model == MANUAL or model not in MODELS:
        return True
    return not set(MODELS[model].drivers) <= _ROLES_THAT_MEASURE_NOTHING
