"""A run's sweeps from before any stress, for the thermal fit."""

import numpy as np

from laserlife.analysis.thermal.results import ThermalSweep
from laserlife.db import schema
from laserlife.db.frames import frame
from laserlife.db.reader import Source, read
from laserlife.plan.model import BenchPlan
from laserlife.runs.stored import stored_plan

_ROLES = ("readout", "extra", "thermal")


def thermal_sweeps(source: Source, until_us: int | None = None) -> list[ThermalSweep]:
    """In the order of taking, without those whose temperature is unknown.

    A string's voltage says little about one of its devices, so such a sweep has NaN for its voltage.
    """
    table = schema.sweeps
    with read(source, until_us) as reader:
        stored = frame(reader, "sweeps", table.c.stress_h == 0, table.c.role.in_(_ROLES))
        plan = stored_plan(reader)
        if isinstance(plan, BenchPlan):  # nothing may have measured a manual oven
            planned_c = stored.serial.map(lambda serial: plan.readout_c(plan.cell_of[serial]))
            stored = stored.assign(temp_c=stored.temp_c.fillna(planned_c.astype(float)))
        stored = stored.dropna(subset="temp_c")
        curves = dict(reader.curves(list(stored.index)))
    sweeps = []
    for seq, serial, temp_c, series in zip(stored.index, stored.serial, stored.temp_c, stored.series, strict=True):
        curve = curves[seq]
        voltage_v = curve.voltage_v if series == 1 else np.full(len(curve.voltage_v), np.nan)
        sweeps.append(ThermalSweep(serial, float(temp_c), curve.current_ma, voltage_v, curve.power_mw))
    return sweeps


def codes_of_imports(source: Source) -> set[str]:
    """The codes of the notes that were given when files were imported into the run."""
    with read(source) as reader:
        events = frame(reader, "events", schema.events.c.kind == "import")
    return {note["code"] for data in events.data for note in (data or {}).get("notes", ())}
