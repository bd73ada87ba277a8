"""Hold each device's readings against the plan's screens."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from laserlife.analysis.estimate import Estimate, Flags, Floats
from laserlife.analysis.screening import Limit, lot_yield
from laserlife.runs.records import Records


def screen_devices(records: Records, readings: pd.DataFrame) -> dict[str, str | None]:
    """By serial: why a device fails, or None if it passes.

    It fails as soon as it breaks a limit or dies. It passes only once it has a reading of each quantity after stress.
    Until either, it is left out, as are references.
    """
    plan = records.plan
    limits = [Limit(**screen.model_dump()) for screen in plan.screens]
    if not limits:
        return {}
    references = {device.serial for device in plan.devices if plan.cell[device.cell].reference}
    columns = {limit.quantity: readings[limit.quantity].to_numpy() for limit in limits}
    stress_h = readings.stress_h.to_numpy()
    is_sweep = (readings.role != "imported").to_numpy()
    verdicts: dict[str, str | None] = {}
    for serial, rows in readings.groupby("serial").indices.items():
        if serial in references:
            continue
        reasons = []
        complete = True
        for limit in limits:
            values = columns[limit.quantity][rows]
            is_read = np.isfinite(values)
            if is_read.any() and (reason := limit.broken_by(values[is_read])):
                reasons.append(reason)
            should_give_it = is_read if limit.quantity in plan.analysis.imported else is_sweep[rows]
            if not _read_after_stress(is_read[should_give_it], stress_h[rows][should_give_it]):
                complete = False
        if records.devices[serial].status == "failed":
            reasons.append(records.devices[serial].reason)
        if reasons or complete:
            verdicts[serial] = "; ".join(reasons) or None
    return verdicts


def _read_after_stress(is_read: Flags, stress_h: Floats) -> bool:
    """Whether the latest of these readings gives the quantity, and is not the baseline."""
    return bool(len(is_read) and is_read[-1] and stress_h[-1] > 0)


def count_passed(screened: Mapping[str, str | None]) -> int:
    return sum(reason is None for reason in screened.values())


def yield_of(screened: Mapping[str, str | None], confidence: float) -> Estimate | None:
    """The share of the judged devices that pass. None until one is judged."""
    return lot_yield(count_passed(screened), len(screened), confidence) if screened else None
