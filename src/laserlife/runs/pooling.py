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
from laserlife.runs.records import Records, load_records
from laserlife.runs.status import Status
from laserlife.runs.wiring import Wiring

_APART = 10**12
"""Added to the record numbers of each further run."""
_TABLES = ("sweeps", "ledger", "stress_power", "values", "events", "instruments", "imports", "ovens")
_MOST_PRESSING_FIRST = ("interrupted", "held", "paused", "running", "stopped", "complete", "imported")


def load_alike(
    sources: Sequence[Source], settings: Mapping[str, Any], origin: str, until_us: int | None = None
) -> list[Records]:
    """Read runs that are all judged as the first is, so that their figures mean the same."""
    first = load_records(sources[0], settings, origin, until_us)
    stored = first.plan.stored()
    alike = {section: stored[section] for section in SECTIONS}
    alike["criteria"] = [criterion.model_dump() for criterion in first.plan.failure_criteria]
    from_the_first = f"The settings of '{first.plan.test.name}'"
    runs = [first, *(load_records(source, alike, from_the_first, until_us) for source in sources[1:])]
    _refuse_repeats(runs)
    return runs


def _refuse_repeats(runs: Sequence[Records]) -> None:
    """A copy or a backup has its original's id, and would count every device twice."""
    sources: dict[str, Source] = {}
    for part in (run.parts[0] for run in runs):
        if part.run in sources:
            raise InputError(f"{sources[part.run]} and {part.source} hold the same run, {part.run}. Give only one.")
        sources[part.run] = part.source


def labels_of(runs: Sequence[Records]) -> list[str]:
    """Each run's name, or its batch's, with the start of its id where names repeat."""
    names = [run.plan.test.batch or run.plan.test.name for run in runs]
    return [
        f"{name} {run.parts[0].run[:6]}" if names.count(name) > 1 else name
        for name, run in zip(names, runs, strict=True)
    ]


def only_lots(records: Records, lots: Collection[str]) -> Records:
    """The devices of these lots. References stay, whatever their lot, because they correct the light."""
    plan = records.plan
    devices = tuple(device for device in plan.devices if device.lot in lots or plan.cell[device.cell].reference)
    serials = {device.serial for device in devices}
    cell_names = {device.cell for device in devices}
    cells = tuple(cell for cell in plan.cells if cell.name in cell_names)
    tables = {name: rows[rows.serial.isin(serials)] for name, rows in _tables_of(records).items() if "serial" in rows}
    statuses = tuple(device for device in records.status.devices if device.device in serials)
    return replace(
        records,
        plan=_rebuilt(plan, f"{plan.test.name}, lot {', '.join(lots)}", devices=devices, cells=cells),
        status=replace(records.status, devices=statuses),
        devices={serial: state for serial, state in records.devices.items() if serial in serials},
        curves={seq: curve for seq, curve in records.curves.items() if seq in tables["sweeps"].index},
        **tables,
    )


def pooled(runs: Sequence[Records], labels: Sequence[str] = ()) -> Records:
    """The runs as one. Cells, ovens and meters stay apart, each under its run's label. So do serials that repeat.

    Without `labels`, each run's is its name.
    """
    if len(runs) == 1:
        return runs[0]
    _refuse_unlike(runs)
    occurrences = Counter(device.serial for run in runs for device in run.plan.devices)
    repeated = {serial for serial, count in occurrences.items() if count > 1}
    labels = labels or labels_of(runs)
    parts = [_kept_apart(run, labels[k], offset=k * _APART, repeated=repeated) for k, run in enumerate(runs)]
    plan = _joined_plan([part.plan for part in parts], " + ".join(labels_of(runs)))
    return replace(
        runs[0],
        plan=plan,
        wiring=_joined_wiring([part.wiring for part in parts]),
        status=_joined_status([part.status for part in parts], plan),
        parts=tuple(part.parts[0] for part in parts),
        started_us=min(run.started_us for run in runs),
        moment_us=max(run.moment_us for run in runs),
        set_aside=sum(run.set_aside for run in runs),
        devices={serial: state for part in parts for serial, state in part.devices.items()},
        curves={seq: curve for part in parts for seq, curve in part.curves.items()},
        notes=_notes(runs, repeated),
        pool=tuple(runs),
        **{name: pd.concat([getattr(part, name) for part in parts]) for name in _TABLES},
    )


def _tables_of(records: Records) -> dict[str, pd.DataFrame]:
    return {name: getattr(records, name) for name in _TABLES}


def _refuse_unlike(runs: Sequence[Records]) -> None:
    def traits(run: Records) -> dict[str, object]:
        plan = run.plan
        return {
            "what their stress holds constant": (plan.drive, any(cell.drives for cell in plan.cells)),
            "whether they are simulated": run.simulated,
            "whether they have sweeps": plan.readout.sweep is None,
            "whether their devices have an aperture": any(device.aperture_um for device in plan.devices),
        }

    first, *others = map(traits, runs)
    for what, trait in first.items():
        if any(other[what] != trait for other in others):
            raise InputError(f"These runs differ in {what}, so they cannot be pooled. Compare them instead.")


def _notes(runs: Sequence[Records], repeated_serials: set[str]) -> tuple[Note, ...]:
    text = f"{len(runs)} runs are pooled, as one population under one law, and judged by the settings of the first."
    notes = [Note(PoolingCode.RUNS_POOLED, text)]
    if repeated_serials:
        text = f"{len(repeated_serials)} serial(s) occur in several runs, and are treated as different devices."
        notes.append(Note(PoolingCode.SERIALS_REPEAT, text))
    if len({(run.plan.readout.temp_c, run.plan.power_at_ma) for run in runs}) > 1:
        text = (
            "The runs were read at different temperatures or currents, so their changes can be compared, but not"
            " their absolute readings."
        )
        notes.append(Note(PoolingCode.READOUTS_DIFFER, text))
    return tuple(notes)


def _joined_plan(plans: Sequence[Plan], name: str) -> Plan:
    imported = tuple(dict.fromkeys(quantity for plan in plans for quantity in plan.analysis.imported))
    parts = dict.fromkeys(plan.test.part for plan in plans if plan.test.part)
    operators = dict.fromkeys(plan.test.operator for plan in plans)
    batch = name if all(plan.test.batch for plan in plans) else ""
    test = plans[0].test.model_copy(update={"part": "; ".join(parts), "operator": ", ".join(operators), "batch": batch})
    return _rebuilt(
        plans[0].model_copy(update={"test": test}),
        name,
        hours=max(plan.test.hours for plan in plans),
        devices=tuple(device for plan in plans for device in plan.devices),
        cells=tuple(cell for plan in plans for cell in plan.cells),
        analysis=plans[0].analysis.model_copy(update={"imported": imported}),
    )


def _joined_wiring(wirings: Sequence[Wiring]) -> Wiring:
    return replace(
        wirings[0],
        instruments={name: spec for wiring in wirings for name, spec in wiring.instruments.items()},
        meter_of={serial: meter for wiring in wirings for serial, meter in wiring.meter_of.items()},
        oven_of={source: oven for wiring in wirings for source, oven in wiring.oven_of.items()},
    )


def _joined_status(statuses: Sequence[Status], plan: Plan) -> Status:
    return replace(
        statuses[0],
        name=plan.test.name,
        state=min((status.state for status in statuses), key=_MOST_PRESSING_FIRST.index),
        hours_planned=plan.test.hours,
        sweeps=sum(status.sweeps for status in statuses),
        sweeps_planned=sum(status.sweeps_planned for status in statuses),
        ovens=tuple(oven for status in statuses for oven in status.ovens),
        devices=tuple(device for status in statuses for device in status.devices),
        alarms=tuple(alarm for status in statuses for alarm in status.alarms),
    )


def _rebuilt(plan: Plan, name: str, hours: float | None = None, **sections: Any) -> Plan:
    """The plan with another name and these sections. Not a copy, which would keep what the plan has cached."""
    test = plan.test.model_copy(update={"name": name, "hours": hours or plan.test.hours})
    fields: dict[str, Any] = {key: getattr(plan, key) for key in Plan.model_fields}
    fields.update(sections, test=test)
    return Plan.model_construct(**fields)


def _kept_apart(run: Records, label: str, offset: int, repeated: set[str]) -> Records:
    """The run with its label before its names, and `offset` added to its record numbers."""
    prefix = label.replace(":", " ") + " / "
    serials = {serial: prefix + serial if serial in repeated else serial for serial in run.plan.cell_of}
    part = replace(run.parts[0], offset=offset, prefix=prefix, serials=serials)

    def subject_in_pool(subject: str) -> str:
        code, colon, about = subject.partition(":")
        if not colon:
            return serials.get(subject, subject)
        return f"{code}:{serials.get(about, prefix + about)}"

    def data_in_pool(data: dict[str, Any]) -> dict[str, Any]:
        if "sweeps" in data:
            data = data | {"sweeps": [seq + offset for seq in data["sweeps"]]}
        if data.get("serials"):
            data = data | {"serials": [serials.get(serial, serial) for serial in data["serials"]]}
        return data

    tables = {name: part.apply(rows) for name, rows in _tables_of(run).items()}
    tables["sweeps"]["readout_h"] += offset  # readouts of different runs share no error
    tables["instruments"]["name"] = prefix + tables["instruments"]["name"]
    events = tables["events"]
    tables["events"] = events.assign(
        subject=events.subject.map(subject_in_pool),
        message=f"{label}: " + events.message,
        data=[data_in_pool(data) for data in events.data],
    )
    status = replace(
        run.status,
        ovens=tuple(replace(oven, oven=prefix + oven.oven) for oven in run.status.ovens),
        devices=tuple(
            replace(device, device=serials[device.device], cell=prefix + device.cell) for device in run.status.devices
        ),
        alarms=tuple(
            replace(alarm, subject=subject_in_pool(alarm.subject), message=f"{label}: {alarm.message}")
            for alarm in run.status.alarms
        ),
    )
    return replace(
        run,
        plan=_plan_kept_apart(run.plan, label, prefix, serials),
        wiring=_wiring_kept_apart(run.wiring, prefix, serials),
        status=status,
        parts=(part,),
        devices={serials[name]: replace(state, name=serials[name]) for name, state in run.devices.items()},
        curves={seq + offset: curve for seq, curve in run.curves.items()},
        **tables,
    )


def _plan_kept_apart(plan: Plan, label: str, prefix: str, serials: Mapping[str, str]) -> Plan:
    devices = tuple(
        device.model_copy(update={"serial": serials[device.serial], "cell": prefix + device.cell})
        for device in plan.devices
    )
    cells = tuple(
        cell.model_copy(update={"name": prefix + cell.name, "oven": prefix + cell.oven}) for cell in plan.cells
    )
    return _rebuilt(plan, label, devices=devices, cells=cells)


def _wiring_kept_apart(wiring: Wiring, prefix: str, serials: Mapping[str, str]) -> Wiring:
    return replace(
        wiring,
        instruments={prefix + name: spec for name, spec in wiring.instruments.items()},
        meter_of={serials[serial]: prefix + meter for serial, meter in wiring.meter_of.items()},
        oven_of={prefix + source: prefix + oven for source, oven in wiring.oven_of.items()},
    )
