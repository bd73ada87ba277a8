"""What the API answers. None of it reads more as a test gets older, but for one device's own readings."""

from dataclasses import asdict
from typing import Any

import sqlalchemy as sa

from laserlife.db import schema
from laserlife.db.reader import Reader, Source, read
from laserlife.plan.checks import own_quantities
from laserlife.plan.model import Plan
from laserlife.quantities import label
from laserlife.runs.listing import run_label
from laserlife.runs.status import plan_and_status, utc_text

_SWEEPS_DRAWN = 8


class NotFound(Exception):
    pass


def status_view(source: Source) -> dict[str, Any]:
    with read(source) as reader:
        plan, status = plan_and_status(source, reader)
        simulated = reader.kind == "rehearsal" or any(
            "SIMULATED" in x["identity"] for x in reader.newest("instruments", 5)
        )
        about = {"run": run_label(reader.run_id), "simulated": simulated}
        about |= {"pushed": utc_text(reader.pushed_us / 1e6) if reader.pushed_us else None}
    content, wiring = asdict(status), {device.serial: device for device in plan.devices}
    for device in content["devices"]:
        device |= {"lot": wiring[device["device"]].lot, "socket": wiring[device["device"]].socket}
    cells = [{"cell": cell.name, "oven": cell.oven, "stress": plan.describe(cell)} for cell in plan.cells]
    return content | about | {"cells": cells, "change_of": label("ith_ma" if plan.readout.sweep else "power_mw")}


def events_view(source: Source, count: int) -> list[dict[str, Any]]:
    with read(source) as reader:
        events = reader.newest("events", count)
    return [
        {"time": utc_text(x["at_us"] / 1e6), **{key: x[key] for key in ("kind", "subject", "message")}} for x in events
    ]


def device_view(source: Source, serial: str) -> dict[str, Any]:
    sweeps, readings, measured = schema.sweeps, schema.readings, schema.measurements
    with read(source) as reader:
        plan = Plan.model_validate(reader.plan())
        if serial not in {device.serial for device in plan.devices}:
            raise NotFound(f"There is no device '{serial}'.")
        names = own_quantities(plan)
        query = reader.select(sweeps, sweeps.c.seq, sweeps.c.stress_h, *(readings.c[name] for name in names))
        query = query.join(readings, sa.and_(readings.c.run_id == sweeps.c.run_id, readings.c.seq == sweeps.c.seq))
        rows = reader.connection.execute(
            query.where(sweeps.c.serial == serial, sweeps.c.role.in_(["readout", "extra"]))
        ).all()
        rows = sorted(rows, key=lambda row: (row.stress_h, row.seq))
        series = {
            name: [(row.stress_h, row[k]) for row in rows if row[k] is not None] for k, name in enumerate(names, 2)
        }
        query = reader.select(measured, measured.c.quantity, measured.c.stress_h, measured.c.value)
        for name, hours, value in reader.connection.execute(
            query.where(measured.c.serial == serial, measured.c.source.is_not(None))
        ):
            series.setdefault(name, []).append((hours, value))
        picked = sorted({round(k * (len(rows) - 1) / (_SWEEPS_DRAWN - 1)) for k in range(_SWEEPS_DRAWN)})
        drawn = {rows[k].seq: rows[k].stress_h for k in picked if rows and plan.readout.sweep}
        curves = _curves(reader, drawn)
    lead = [criterion.quantity for criterion in plan.failure_criteria]
    drift = [
        {"quantity": name, "label": label(name, unit=True)}
        | dict(zip(("hours", "values"), zip(*sorted(points), strict=True), strict=True))
        for name, points in sorted(series.items(), key=lambda item: item[0] not in lead)
        if points
    ]
    return {
        "device": serial,
        "drift": drift,
        "sweeps": [{"sweep": x.seq, "hours": x.stress_h} for x in rows],
        "curves": curves,
    }


def sweep_view(source: Source, number: int) -> dict[str, Any]:
    with read(source) as reader:
        if not (found := reader.newest("sweeps", 1, schema.sweeps.c.seq == number)):
            raise NotFound(f"There is no sweep {number}.")
        about = {"device": found[0]["serial"], "role": found[0]["role"], "time": utc_text(found[0]["at_us"] / 1e6)}
        return _curves(reader, {number: found[0]["stress_h"]})[0] | about


def _curves(reader: Reader, hours: dict[int, float]) -> list[dict[str, Any]]:
    found = dict(reader.curves(list(hours)))
    return [
        {"sweep": seq, "hours": at_h} | dict(zip(("current_ma", "voltage_v", "power_mw"), found[seq], strict=True))
        for seq, at_h in hours.items()
    ]
