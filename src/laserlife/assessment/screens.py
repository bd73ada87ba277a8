"""Hold each device's readings against the plan's screens."""

import numpy as np
import pandas as pd

from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.screening import Limit
from laserlife.runs.records import Records


def at_first_temperature(readings: pd.DataFrame, drift: DriftResult | None) -> pd.DataFrame:
    """One kelvin moves I_th by nearly 2 %, which is much of a usual screen."""
    levelled = {}
    for found in drift.crossings if drift else ():
        if found.per_k and (found.trend is None or found.trend.frame.relative):
            values = readings[found.criterion.quantity]
            temp_c = readings.temp_c.where(values.notna())
            warmer_k = (temp_c - temp_c.groupby(readings.serial).transform("first")).fillna(0)
            levelled[found.criterion.quantity] = values * np.exp(-found.per_k * warmer_k)
    return readings.assign(**levelled)


def screen_devices(records: Records, readings: pd.DataFrame) -> dict[str, str | None]:
    """A device is judged once it has a reading of each quantity after stress, or has failed."""
    plan, verdicts = records.plan, dict[str, str | None]()
    limits = [Limit(**screen.model_dump()) for screen in plan.screens]
    columns = {name: readings[name].to_numpy() for name in {"stress_h", "cell", *(x.quantity for x in limits)}}
    swept = (readings.role != "imported").to_numpy()
    for serial, rows in readings.groupby("serial").indices.items() if limits else ():
        device, broken, complete = records.devices[serial], list[str](), True
        for limit in limits:
            values = columns[limit.quantity][rows]
            read = np.isfinite(values)
            latest = np.flatnonzero(read if limit.quantity in plan.analysis.imported else swept[rows])[-1:]
            complete = complete and bool(read[latest].any() and columns["stress_h"][rows][latest[0]] > 0)
            broken += [why] if read.any() and (why := limit.broken_by(values[read])) else []
        broken += [device.reason] * (device.status == "failed")
        if not plan.cell[columns["cell"][rows[0]]].reference and (broken or complete):
            verdicts[serial] = "; ".join(broken) or None
    return verdicts
