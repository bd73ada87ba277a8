"""What the API answers of events, devices and sweeps. Only a device's own readings grow as a test gets older."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from laserlife.db import schema
from laserlife.db.reader import Reader, Source, read
from laserlife.plan.model import Plan
from laserlife.quantities import label
from laserlife.runs.status import utc_text
from laserlife.runs.stored import stored_plan

_SWEEPS_DRAWN = 8


class NotFound(Exception):
    """The run has no such device or sweep."""


@dataclass(frozen=True, order=True)
class _Point:
    hours: float
    value: float


def events_view(source: Source, count: int) -> list[dict[str, Any]]:
    """The newest events."""
    with read(source) as reader:
        return [_event_json(event) for event in reader.newest("events", count)]


def _event_json(event: dict[str, Any]) -> dict[str, Any]:
    return {
        "time": utc_text(event["at_us"] / 1e6),
        "kind": event["kind"],
        "subject": event["subject"],
        "message": event["message"],
    }


def device_view(source: Source, serial: str) -> dict[str, Any]:
    """One device's readings of each quantity, a list of its sweeps, and the curves of a few of them."""
    with read(source) as reader:
        plan = stored_plan(reader)
        if serial not in {device.serial for device in plan.devices}:
            raise NotFound(f"There is no device '{serial}'.")
        quantities = plan.own_quantities
        sweeps = _accepted_sweeps(reader, serial, quantities)
        imported = _imported_points(reader, serial)
        curves = _curves(reader, _evenly_spread(sweeps) if plan.readout.sweep else [])
    points: dict[str, list[_Point]] = {}
    for quantity in quantities:
        points[quantity] = [_Point(row["stress_h"], row[quantity]) for row in sweeps if row[quantity] is not None]
    for quantity, more in imported.items():
        points.setdefault(quantity, []).extend(more)
    return {
        "device": serial,
        "drift": _drift_json(plan, points),
        "sweeps": [{"sweep": sweep["seq"], "hours": sweep["stress_h"]} for sweep in sweeps],
        "curves": curves,
    }


def _accepted_sweeps(reader: Reader, serial: str, quantities: list[str]) -> list[sa.RowMapping]:
    """Each has `seq`, `stress_h` and these quantities. They are in the order of their hours."""
    sweeps = schema.sweeps
    readings = schema.readings
    derived = [reader.column(readings, quantity) for quantity in quantities]
    query = (
        reader.select(sweeps, sweeps.c.seq, sweeps.c.stress_h, *derived)
        .join(readings, sa.and_(readings.c.run_id == sweeps.c.run_id, readings.c.seq == sweeps.c.seq))
        .where(sweeps.c.serial == serial, sweeps.c.role.in_(["readout", "extra"]))
    )
    return sorted(reader.connection.execute(query).mappings(), key=lambda row: (row["stress_h"], row["seq"]))


def _imported_points(reader: Reader, serial: str) -> dict[str, list[_Point]]:
    measured = schema.measurements
    query = reader.select(measured, measured.c.quantity, measured.c.stress_h, measured.c.value)
    query = query.where(measured.c.serial == serial, measured.c.source.is_not(None))
    points: dict[str, list[_Point]] = {}
    for quantity, hours, value in reader.connection.execute(query):
        points.setdefault(quantity, []).append(_Point(hours, value))
    return points


def _drift_json(plan: Plan, points: dict[str, list[_Point]]) -> list[dict[str, Any]]:
    """A series for each quantity that has readings. Those that a criterion judges come first."""
    judged = {criterion.quantity for criterion in plan.failure_criteria}
    series = []
    for quantity in sorted(points, key=lambda name: name not in judged):
        if in_order := sorted(points[quantity]):
            series.append(
                {
                    "quantity": quantity,
                    "label": label(quantity, unit=True),
                    "hours": [point.hours for point in in_order],
                    "values": [point.value for point in in_order],
                }
            )
    return series


def _evenly_spread(sweeps: list[sa.RowMapping]) -> list[sa.RowMapping]:
    if len(sweeps) <= _SWEEPS_DRAWN:
        return sweeps
    return [sweeps[round(step * (len(sweeps) - 1) / (_SWEEPS_DRAWN - 1))] for step in range(_SWEEPS_DRAWN)]


def sweep_view(source: Source, number: int) -> dict[str, Any]:
    """Any one stored sweep, whether it was accepted or not."""
    with read(source) as reader:
        found = reader.newest("sweeps", 1, schema.sweeps.c.seq == number)
        if not found:
            raise NotFound(f"There is no sweep {number}.")
        (sweep,) = found
        (curve,) = _curves(reader, found)
    return curve | {"device": sweep["serial"], "role": sweep["role"], "time": utc_text(sweep["at_us"] / 1e6)}


def _curves(reader: Reader, sweeps: Sequence[Any]) -> list[dict[str, Any]]:
    """The points of these rows of `sweeps`."""
    stored = dict(reader.curves([sweep["seq"] for sweep in sweeps]))
    curves = []
    for sweep in sweeps:
        current_ma, voltage_v, power_mw = stored[sweep["seq"]]
        curves.append(
            {
                "sweep": sweep["seq"],
                "hours": sweep["stress_h"],
                "current_ma": current_ma,
                "voltage_v": voltage_v,
                "power_mw": power_mw,
            }
        )
    return curves
