"""A run's sweeps and imported values as one table of readings."""

import numpy as np
import pandas as pd

from laserlife.clock import HOUR_US
from laserlife.runs.records import Records


def readings_of(records: Records, sweeps: pd.DataFrame) -> pd.DataFrame:
    """In the plan's order of devices, and then by stress hours. `readout` labels those that were taken together."""
    plan = records.plan
    sweeps = sweeps.drop(columns=[name for name in plan.analysis.imported if name in sweeps])
    # Extra sweeps go together by the hour of the clock, which is negated so that it is no scheduled readout's label.
    sweeps["readout"] = np.where(sweeps.role == "readout", sweeps.readout_h, -(sweeps.at_us // HOUR_US))

    values = records.values
    together = values.stress_h if records.status.state == "imported" else values.stress_h.round()
    values = values.assign(readout=together, role="imported", status="imported", gain=1.0)

    readings = pd.concat([sweeps, values])
    readings["oven"] = readings.cell.map({cell.name: cell.oven for cell in plan.cells})
    place_in_plan = readings.serial.map({device.serial: place for place, device in enumerate(plan.devices)})
    return readings.take(np.lexsort((readings.stress_h, place_in_plan)))
