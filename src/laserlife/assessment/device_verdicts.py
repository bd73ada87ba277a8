"""Pass, fail or retest for every device that was loaded. Only one that went through the whole test can pass."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from laserlife.analysis.drift.criterion import Criterion
from laserlife.assessment.bench_doubts import (
    OF_THE_LIGHT,
    causes_in_the_bench,
    doubts_of_the_light,
    gaps_in_its_test,
    jumped_devices,
)
from laserlife.assessment.corrections import corrected_sweeps, without_warming
from laserlife.assessment.readings import readings_of
from laserlife.assessment.reasons import Reason, ReasonCode
from laserlife.assessment.screens import broken_screens, unread_after_stress
from laserlife.notes import Noted
from laserlife.plan.model import Plan
from laserlife.runs.records import Records
from laserlife.runs.status import ENDED

Outcome = Literal["pass", "fail", "retest"]


@dataclass(frozen=True)
class DeviceVerdict:
    device: str
    lot: str
    oven: str
    socket: str
    verdict: Outcome
    reasons: tuple[Reason, ...]
    stress_h: float
    before: dict[str, float]
    after: dict[str, float]
    """By quantity: its first reading, and its last after stress. One that is not known is left out."""

    def change_pct(self, quantity: str) -> float | None:
        before, after = self.before.get(quantity), self.after.get(quantity)
        return 100 * (after / before - 1) if before and after is not None else None

    @property
    def why(self) -> str:
        return "; ".join(reason.text for reason in self.reasons)


@dataclass(frozen=True)
class BatchVerdicts(Noted):
    batch: str
    """For a test that is no batch, its name."""
    ended: bool
    quantities: list[str]
    """Those that have readings, with the judged ones first."""
    devices: list[DeviceVerdict]
    """In the plan's order, without the references."""

    def having(self, verdict: Outcome) -> list[DeviceVerdict]:
        return [device for device in self.devices if device.verdict == verdict]


def verdicts_of(records: Records) -> BatchVerdicts:
    """No drift is fitted, so this is quick."""
    return _of_a_pool(records) if records.pool else _of_one_run(records)


def _of_a_pool(records: Records) -> BatchVerdicts:
    """A verdict belongs to its own batch, and no other changes it."""
    each = [_of_one_run(run) for run in records.pool]
    devices = [
        replace(device, device=(part.serials or {})[device.device], oven=part.prefix + device.oven)
        for part, batch in zip(records.parts, each, strict=True)
        for device in batch.devices
    ]
    return BatchVerdicts(
        batch=records.plan.test.batch or records.plan.test.name,
        ended=all(batch.ended for batch in each),
        quantities=list(dict.fromkeys(name for batch in each for name in batch.quantities)),
        devices=[device for device in devices if device.device in records.devices],
        notes=tuple(dict.fromkeys(note for batch in each for note in batch.notes)),
    )


def _of_one_run(records: Records) -> BatchVerdicts:
    plan = records.plan
    sweeps, correction_notes = corrected_sweeps(records)
    readings = _at_one_temperature(plan, readings_of(records, sweeps))
    unusable = set(readings.serial[readings.status.isin(["undetermined", "not_lasing"])])
    light_doubts = doubts_of_the_light(records, readings)
    trusted = readings.copy()
    in_doubt = trusted.serial.isin(light_doubts) & (trusted.role != "imported")
    trusted.loc[in_doubt, [name for name in OF_THE_LIGHT if name in trusted]] = np.nan
    broken = broken_screens(plan, trusted)
    at_criteria = _criteria_reached(plan, trusted)

    judged = [screen.quantity for screen in plan.screens] + [each.quantity for each in plan.failure_criteria]
    judged = list(dict.fromkeys(judged))
    unread = unread_after_stress(plan, readings, judged or plan.own_quantities[:1])
    quantities = [name for name in dict.fromkeys([*judged, *plan.quantities]) if readings[name].notna().any()]
    before = _by_serial(readings.groupby("serial")[quantities].first())
    after = _by_serial(readings[readings.stress_h > 0].groupby("serial")[quantities].last())
    read_until_h = readings.groupby("serial").stress_h.max().to_dict()
    read_from_h = readings.groupby("serial").stress_h.min().to_dict()
    common_causes = causes_in_the_bench(records)
    jumped = jumped_devices(records)
    ended = records.status.state in ENDED
    status_of = {status.device: status for status in records.status.devices}

    def reasons_to_fail(serial: str) -> Iterator[Reason]:
        if status_of[serial].state == "failed":
            yield Reason(ReasonCode.DIED, status_of[serial].reason)
        elif serial in records.never_lased and len(unread) > len(records.never_lased):  # so the sweep suits the lot
            yield Reason(ReasonCode.DIED, "does not lase, from the start")
        yield from broken.reasons.get(serial) or at_criteria.get(serial, [])

    def reasons_to_retest(serial: str) -> Iterator[Reason]:
        status = status_of[serial]
        gaps = list(gaps_in_its_test(records, status))
        is_waiting = not ended and status.state == "active"
        if serial not in unread or read_from_h[serial] > 0.01 * plan.test.hours:
            yield Reason(ReasonCode.UNFINISHED if is_waiting else ReasonCode.NO_BASELINE, "no baseline")
        elif unread[serial] or read_until_h[serial] < status.stress_h - 0.01 * plan.test.hours:
            code = ReasonCode.UNFINISHED if is_waiting else ReasonCode.NO_LAST_READING
            yield Reason(
                code,
                _never_read(unread[serial], quantities)
                or _what_is_missing(plan, unread[serial], judged, is_swept=read_until_h[serial] > 0),
            )
        elif serial in unusable:
            yield Reason(ReasonCode.MISSED_READOUT, "one of its readouts shows no usable light")
        yield from light_doubts.get(serial, ())
        if serial in jumped and serial not in light_doubts:
            yield Reason(ReasonCode.JUMPED, "its readings jumped, but stayed within the limits of its screens")
        yield from gaps

    devices = []
    for device in (device for device in plan.devices if not plan.cell[device.cell].reference):
        serial = device.serial
        oven = plan.cell[device.cell].oven
        verdict: Outcome = "fail"
        reasons = tuple(reasons_to_fail(serial))
        if spoiled := [*_excluded(records, serial), *common_causes.get(serial, ())]:
            verdict, reasons = "retest", (*spoiled, *reasons)
        elif not reasons:
            reasons = tuple(reasons_to_retest(serial))
            verdict = "retest" if reasons else "pass"
        found = DeviceVerdict(
            device=serial,
            lot=device.lot,
            oven=oven,
            socket=device.socket,
            verdict=verdict,
            reasons=reasons,
            stress_h=status_of[serial].stress_h,
            before=before.get(serial, {}),
            after=after.get(serial, {}),
        )
        devices.append(found)
    return BatchVerdicts(
        plan.test.batch or plan.test.name, ended, quantities, devices, notes=(*correction_notes, *broken.notes)
    )


def _never_read(unread: list[str], quantities: list[str]) -> str | None:
    never = [name for name in unread if name not in quantities]
    return f"no device has a reading of {' or '.join(never)}: check the sweep's range, or import it" if never else None


def _what_is_missing(plan: Plan, unread: list[str], judged: list[str], *, is_swept: bool) -> str:
    if not is_swept or not unread:
        return "no reading after its stress"
    if set(judged).intersection(plan.own_quantities) <= set(unread) and unread[0] in plan.own_quantities:
        return "its last readout shows no usable light, as when a fibre slips"
    return f"no {' or '.join(unread)} after its stress"


def _excluded(records: Records, serial: str) -> Iterator[Reason]:
    recorded = records.classifications.get(serial)
    if recorded and not recorded.counts:
        yield Reason(ReasonCode.EXCLUDED, f"excluded: {recorded.finding}")


def _at_one_temperature(plan: Plan, readings: pd.DataFrame) -> pd.DataFrame:
    """With a stated T0, each threshold is moved to the temperature of its device's first."""
    if not plan.analysis.t0_k or "ith_ma" not in readings:
        return readings
    return readings.assign(ith_ma=without_warming(readings, "ith_ma", per_k=1 / plan.analysis.t0_k))


def _criteria_reached(plan: Plan, readings: pd.DataFrame) -> dict[str, list[Reason]]:
    reached: dict[str, list[Reason]] = {}
    for stated in plan.failure_criteria:
        criterion = Criterion.parse(stated.quantity, stated.fail_at)
        values = readings[stated.quantity].astype(float)
        first = values.groupby(readings.serial).transform("first")
        level = criterion.level(first.to_numpy())
        rises = criterion.rises(first.dropna().to_numpy())
        for serial in readings.serial[values >= level if rises else values <= level].unique():
            reached.setdefault(serial, []).append(Reason(ReasonCode.CRITERION, f"reached {criterion}", stated.quantity))
    return reached


def _by_serial(values: pd.DataFrame) -> dict[str, dict[str, float]]:
    return {
        str(serial): {str(name): float(value) for name, value in row.items() if pd.notna(value)}
        for serial, row in values.to_dict("index").items()
    }
