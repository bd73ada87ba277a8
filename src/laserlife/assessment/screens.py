"""Hold each device's readings against the plan's screens."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from laserlife.analysis.estimate import Estimate, Flags, Floats
from laserlife.analysis.screening import FEWEST_FOR_OUTLIERS, lot_limits, lot_yield
from laserlife.assessment.codes import AssessmentCode
from laserlife.assessment.reasons import Reason, ReasonCode
from laserlife.notes import Note
from laserlife.plan.model import Plan
from laserlife.plan.sections import Screen
from laserlife.quantities import label
from laserlife.runs.records import Records


@dataclass(frozen=True)
class Broken:
    reasons: dict[str, list[Reason]]
    """By serial, for each device that breaks a screen."""
    notes: tuple[Note, ...]


def broken_screens(plan: Plan, readings: pd.DataFrame) -> Broken:
    """A fixed limit is broken by any reading, at any time. References are not screened."""
    readings = readings[~readings.cell.isin([cell.name for cell in plan.cells if cell.reference])]
    reasons: defaultdict[str, list[Reason]] = defaultdict(list)
    notes: list[Note] = []
    for screen in plan.screens:
        read = readings[np.isfinite(readings[screen.quantity].astype(float))]
        values = read[screen.quantity].to_numpy()
        for serial, rows in read.groupby("serial").indices.items():
            reasons[serial] += _beyond_limits(screen, values[rows])
        if screen.outlier_sigmas:
            for serial, reason in _outliers(plan, screen, read, notes):
                reasons[serial].append(reason)
    return Broken({serial: own for serial, own in reasons.items() if own}, tuple(dict.fromkeys(notes)))


def _beyond_limits(screen: Screen, values: Floats) -> Iterator[Reason]:
    name = screen.quantity
    if screen.min is not None and values.min() < screen.min:
        yield Reason(ReasonCode.BELOW_MIN, f"{name} {values.min():.4g} < {screen.min:g}", name)
    if screen.max is not None and values.max() > screen.max:
        yield Reason(ReasonCode.ABOVE_MAX, f"{name} {values.max():.4g} > {screen.max:g}", name)
    if screen.max_change_pct is not None and values[0] != 0:
        change = 100 * (values / values[0] - 1)
        worst = change[np.argmax(abs(change))]
        if abs(worst) > screen.max_change_pct:
            yield Reason(ReasonCode.CHANGED, f"{name} moved {worst:+.1f} %", name)


def _outliers(plan: Plan, screen: Screen, read: pd.DataFrame, notes: list[Note]) -> Iterator[tuple[str, Reason]]:
    """A device is compared with those of its lot that were read alike, and for its change, also stressed alike."""
    name = screen.quantity
    ends = read.groupby("serial").agg(
        first=(name, "first"), last=(name, "last"), from_h=("stress_h", "first"), to_h=("stress_h", "last")
    )
    ends = ends[ends.from_h <= read.stress_h.min() + 0.01 * plan.test.hours]
    lots = ends.index.map({device.serial: device.lot for device in plan.devices})
    cells = ends.index.map(plan.cell_of)
    read_at = cells.map({cell.name: "" if plan.readout.temp_c is not None else str(cell.temp_c) for cell in plan.cells})
    stresses = cells.map({cell.name: plan.describe(cell) for cell in plan.cells})
    furthest_h = ends.to_h.groupby([lots, stresses]).transform("max")
    comparable = (ends.to_h > ends.from_h) & (ends.to_h >= 0.95 * furthest_h) & (ends["first"] != 0)
    changes = (100 * (ends["last"] / ends["first"] - 1)).where(comparable)
    for code, values, alike, what, shown in (
        (ReasonCode.OUTLIER_AT_START, ends["first"], read_at, "started at", "{:.4g}"),
        (ReasonCode.OUTLIER_IN_CHANGE, changes, stresses, "moved", "{:+.2f} %"),
    ):
        for (lot, _), group in values.groupby([lots, alike]):
            known = group.dropna()
            limits = lot_limits(known.to_numpy(), screen.outlier_sigmas or 0.0)
            if limits is None:
                notes += [_too_few(name, lot)] if len(known) else []
                continue
            span = f"{shown.format(limits[0])} to {shown.format(limits[1])}"
            for serial, value in known[~known.between(*limits)].items():
                yield str(serial), Reason(code, f"{name} {what} {shown.format(value)}, outside its lot's {span}", name)


def _too_few(quantity: str, lot: str) -> Note:
    finding = (
        f"{f'Lot {lot}' if lot else 'The lot'} is not screened for outliers in {label(quantity).lower()}: that needs"
        f" {FEWEST_FOR_OUTLIERS} devices that are tested alike, with some spread among them. Only fixed limits apply."
    )
    return Note(AssessmentCode.TOO_FEW_FOR_OUTLIERS, finding)


def screen_devices(records: Records, readings: pd.DataFrame, broken: Broken) -> dict[str, str | None]:
    """For a life test, by serial: why a device fails, or None if it passes so far.

    It fails as soon as it breaks a limit or dies. It passes only once it has a reading of each quantity after stress.
    Until either, it is left out, as are references.
    """
    plan = records.plan
    unread = unread_after_stress(plan, readings, [screen.quantity for screen in plan.screens])
    verdicts: dict[str, str | None] = {}
    for serial in sorted(unread):
        reasons = [reason.text for reason in broken.reasons.get(serial, ())]
        if records.devices[serial].status == "failed":
            reasons.append(records.devices[serial].reason)
        if reasons or not unread[serial]:
            verdicts[serial] = "; ".join(reasons) or None
    return verdicts


def unread_after_stress(plan: Plan, readings: pd.DataFrame, quantities: list[str]) -> dict[str, list[str]]:
    """By serial, for each stressed device that has been read: the quantities that its latest reading does not give."""
    stress_h = readings.stress_h.to_numpy()
    is_sweep = (readings.role != "imported").to_numpy()
    is_read = {name: np.isfinite(readings[name].to_numpy(dtype=float)) for name in quantities}
    unread: dict[str, list[str]] = {}
    for serial, rows in readings.groupby("serial").indices.items():
        if not plan.cell[plan.cell_of[serial]].reference:
            unread[serial] = []
            for name, given in is_read.items():
                should_give_it = rows[given[rows] if name in plan.analysis.imported else is_sweep[rows]]
                if not _read_after_stress(given[should_give_it], stress_h[should_give_it]):
                    unread[serial].append(name)
    return unread


def _read_after_stress(is_read: Flags, stress_h: Floats) -> bool:
    """Whether the latest of these readings gives the quantity, and is not the baseline."""
    return bool(len(is_read) and is_read[-1] and stress_h[-1] > 0)


def count_passed(screened: Mapping[str, str | None]) -> int:
    return sum(reason is None for reason in screened.values())


def yield_of(screened: Mapping[str, str | None], confidence: float) -> Estimate | None:
    """The share of the judged devices that pass. None until one is judged."""
    return lot_yield(count_passed(screened), len(screened), confidence) if screened else None
