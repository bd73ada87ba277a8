"""Several runs as one, or only some lots of one."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from laserlife.db.reader import Source
from laserlife.errors import InputError
from laserlife.notes import Note
from laserlife.plan.model import Plan
from laserlife.plan.settings import SECTIONS
from laserlife.runs.codes import PoolingCode
from laserlife.runs.records import Part, Records, load_records

_APART = 10**12
"""Added to the record numbers of each further run."""
_TABLES = ("sweeps", "ledger", "stress_power", "values", "events", "instruments", "imports", "ovens")


def load_alike(
    sources: Sequence[Source], settings: Mapping[str, Any], origin: str, until_us: int | None = None
) -> list[Records]:
    """All judged as the first is, so that their figures mean the same."""
    first = load_records(sources[0], settings, origin, until_us)
    stored: dict[str, Any] = first.plan.stored()
    alike = {key: stored[key] for key in SECTIONS} | {"criteria": [x.model_dump() for x in first.plan.failure_criteria]}
    return [
        first,
        *(load_records(x, alike, f"The settings of '{first.plan.test.name}'", until_us) for x in sources[1:]),
    ]


def labels_of(runs: Sequence[Records]) -> list[str]:
    names = Counter(run.plan.test.name for run in runs)
    return [x.plan.test.name + f" {x.parts[0].run[:6]}" * (names[x.plan.test.name] > 1) for x in runs]


def only_lots(records: Records, lots: Collection[str]) -> Records:
    """References stay, whatever their lot, because they correct the light."""
    plan = records.plan
    devices = tuple(d for d in plan.devices if d.lot in lots or plan.cell[d.cell].reference)
    kept, cells = {device.serial for device in devices}, {device.cell for device in devices}
    name = f"{plan.test.name}, lot {', '.join(lots)}"
    plan = _rebuilt(records, name, devices=devices, cells=tuple(cell for cell in plan.cells if cell.name in cells))
    tables = {key: rows[rows.serial.isin(kept)] for key in _TABLES if "serial" in (rows := getattr(records, key))}
    return replace(
        records,
        plan=plan,
        status=replace(records.status, devices=tuple(d for d in records.status.devices if d.device in kept)),
        devices={serial: state for serial, state in records.devices.items() if serial in kept},
        curves={seq: curve for seq, curve in records.curves.items() if seq in tables["sweeps"].index},
        **tables,
    )


def pooled(runs: Sequence[Records]) -> Records:
    """Cells, ovens and meters stay apart, each under its run's name. So do serials that repeat."""
    if len(runs) == 1:
        return runs[0]
    for what, values in (
        ("what their stress holds constant", {(x.plan.drive, any(c.drives for c in x.plan.cells)) for x in runs}),
        ("whether they are simulated", {x.simulated for x in runs}),
        ("whether they have sweeps", {x.plan.readout.sweep is None for x in runs}),
        ("whether their devices have an aperture", {any(d.aperture_um for d in x.plan.devices) for x in runs}),
    ):
        if len(values) > 1:
            raise InputError(f"These runs differ in {what}, so they cannot be pooled. Compare them instead.")
    seen = Counter(device.serial for run in runs for device in run.plan.devices)
    twice = {serial for serial, count in seen.items() if count > 1}
    parts = [
        _apart(run, label, k * _APART, twice) for k, (run, label) in enumerate(zip(runs, labels_of(runs), strict=True))
    ]

    def joined(name: str, of: str = "plan") -> tuple[Any, ...]:
        return tuple(item for part in parts for item in getattr(getattr(part, of), name))

    imported = tuple(dict.fromkeys(name for run in runs for name in run.plan.analysis.imported))
    plan = _rebuilt(
        runs[0],
        " + ".join(labels_of(runs)),
        hours=max(run.plan.test.hours for run in runs),
        devices=joined("devices"),
        cells=joined("cells"),
        instruments={name: spec for part in parts for name, spec in part.plan.instruments.items()},
        analysis=runs[0].plan.analysis.model_copy(update={"imported": imported}),
    )
    states = [run.status.state for run in runs]
    status = replace(
        runs[0].status,
        name=plan.test.name,
        state=next(
            (x for x in ("interrupted", "held", "paused", "running", "stopped", "complete") if x in states), "imported"
        ),
        hours_planned=plan.test.hours,
        sweeps=sum(run.status.sweeps for run in runs),
        sweeps_planned=sum(run.status.sweeps_planned for run in runs),
        ovens=joined("ovens", "status"),
        devices=joined("devices", "status"),
        alarms=joined("alarms", "status"),
    )
    return replace(
        runs[0],
        plan=plan,
        status=status,
        parts=tuple(part.parts[0] for part in parts),
        started_us=min(run.started_us for run in runs),
        moment_us=max(run.moment_us for run in runs),
        set_aside=sum(run.set_aside for run in runs),
        devices={serial: state for part in parts for serial, state in part.devices.items()},
        curves={seq: curve for part in parts for seq, curve in part.curves.items()},
        notes=_notes(runs, twice),
        **{key: pd.concat([getattr(part, key) for part in parts]) for key in _TABLES},
    )


def _notes(runs: Sequence[Records], repeated_serials: set[str]) -> tuple[Note, ...]:
    text = f"{len(runs)} runs are pooled, as one population under one law, and judged by the settings of the first."
    notes = [Note(PoolingCode.RUNS_POOLED, text)]
    if repeated_serials:
        text = f"{len(repeated_serials)} serial(s) occur in several runs, and are taken for different devices."
        notes.append(Note(PoolingCode.SERIALS_REPEAT, text))
    if len({(run.plan.readout.temp_c, run.plan.power_at_ma) for run in runs}) > 1:
        text = "The runs were read at different temperatures or currents, so only changes compare, not levels."
        notes.append(Note(PoolingCode.READOUTS_DIFFER, text))
    return tuple(notes)


def _rebuilt(records: Records, name: str, hours: float | None = None, **changes: Any) -> Plan:
    """Not a copy, which would keep what the plan has cached."""
    plan = records.plan
    test = plan.test.model_copy(update={"name": name, "hours": hours or plan.test.hours})
    fields: dict[str, Any] = {key: getattr(plan, key) for key in Plan.model_fields} | changes | {"test": test}
    return Plan.model_construct(**fields)


def _apart(run: Records, label: str, offset: int, twice: set[str]) -> Records:
    prefix = label.replace(":", " ") + " / "
    serials = {d.serial: prefix * (d.serial in twice) + d.serial for d in run.plan.devices}
    part = Part(run.parts[0].source, run.parts[0].run, offset, prefix, serials)

    def renamed(thing: Any, *keys: str) -> Any:
        return thing.model_copy(update={key: prefix + getattr(thing, key) for key in keys})

    def subject(key: str) -> str:
        kind, colon, name = key.partition(":")
        return f"{kind}:{serials.get(name, prefix + name)}" if colon else serials.get(key, key)

    tables = {key: part.apply(getattr(run, key)) for key in _TABLES}
    tables["sweeps"]["readout_h"] += offset  # readouts of different runs share no error
    tables["events"] = (events := tables["events"]).assign(
        subject=events.subject.map(subject),
        message=f"{label}: " + events.message,
        data=[x | {"sweeps": [seq + offset for seq in x["sweeps"]]} if "sweeps" in x else x for x in events.data],
    )
    tables["instruments"]["name"] = prefix + tables["instruments"]["name"]
    status = run.status
    return replace(
        run,
        plan=_rebuilt(
            run,
            label,
            devices=[
                renamed(d, "cell", "source", "meter").model_copy(update={"serial": serials[d.serial]})
                for d in run.plan.devices
            ],
            cells=[renamed(cell, "name", "oven") for cell in run.plan.cells],
            instruments={prefix + name: spec for name, spec in run.plan.instruments.items()},
        ),
        status=replace(
            status,
            ovens=tuple(replace(x, oven=prefix + x.oven) for x in status.ovens),
            devices=tuple(replace(x, device=serials[x.device], cell=prefix + x.cell) for x in status.devices),
            alarms=tuple(
                replace(x, subject=subject(x.subject), message=f"{label}: {x.message}") for x in status.alarms
            ),
        ),
        parts=(part,),
        devices={serials[name]: replace(state, name=serials[name]) for name, state in run.devices.items()},
        curves={seq + offset: curve for seq, curve in run.curves.items()},
        **tables,
    )
