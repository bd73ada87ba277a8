"""Check a long table of readings and cut it into panels."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from laserlife.analysis.acceleration import TEMPERATURE
from laserlife.analysis.arguments import numbers
from laserlife.analysis.drift.panel import Lot, Panel
from laserlife.analysis.estimate import Floats, Ints
from laserlife.analysis.life.sample import GAPS, LOT, NO_LOT, checked_labels, checked_stress
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError, suggest

_STEP_K = 6.0
_STEP_SHARE = 0.1
"""A row whose stress is further than this from its device's mean is at another level."""


def panels_of(table: Mapping[str, ArrayLike], quantities: Sequence[str], stresses: Sequence[str]) -> list[Panel]:
    """One panel for each quantity. They share one lot, whose devices are in the order of their first rows."""
    for name in ("device", "hours", *quantities, *stresses):
        if name not in table:
            raise InputError(f"The table has no column '{name}'. {suggest(name, map(str, table))}")
    hours = _checked_hours(table["hours"])
    for name in ("device", "measured_c", "readout", "oven", *quantities):
        if name in table and np.shape(table[name]) != hours.shape:
            raise InputError(f"The column '{name}' must have a value for each of the {len(hours)} rows of 'hours'.")
    labels, first_row, device = np.unique(
        np.asarray(table["device"], dtype=str), return_index=True, return_inverse=True
    )
    for row in first_row[np.isin(np.char.strip(labels), GAPS)]:
        label = np.asarray(table["device"], dtype=object)[row]
        if not (isinstance(label, str) and label.strip()):
            raise InputError(f"Row {row + 1} of the data names no device. Give each row its device.")
    order = np.argsort(first_row)
    names = tuple(labels[order].tolist())
    device = np.argsort(order)[device]

    by_row = checked_stress({name: numbers(f"The column '{name}'", table[name]) for name in stresses}, len(hours))
    stress = _stress_by_device(by_row, hours, device, names)
    oven = _numbered(table["oven"])[first_row[order]] if "oven" in table else None
    lot = Lot(names, stress, oven, lots=_lot_by_device(table, device, names))

    measured_c = table["measured_c"] if "measured_c" in table else by_row.get(TEMPERATURE, np.zeros(len(hours)))
    shared = {
        "hours": hours,
        "readout": _numbered(table.get("readout", hours)),
        "measured_c": numbers("The column 'measured_c'", measured_c),
    }
    panels = []
    for quantity in quantities:
        value = numbers(f"The column '{quantity}'", table[quantity])
        read = np.isfinite(value)
        if not read.any():
            raise InputError(f"The column '{quantity}' has no readings.")
        columns = {name: column[read] for name, column in (shared | {"value": value}).items()}
        panels.append(Panel.build(lot, device[read], columns))
    return panels


def _checked_hours(column: ArrayLike) -> Floats:
    hours = numbers("The column 'hours'", column)
    if hours.ndim != 1:
        raise InputError("The column 'hours' must be a list of numbers, one for each reading.")
    if not len(hours):
        raise InputError("The table has no readings.")
    bad = ~np.isfinite(hours) | (hours < 0)
    if bad.any():
        raise InputError(f"Row {np.argmax(bad) + 1} of the data: the time must be a number of hours, zero or more.")
    return hours


def _numbered(labels: ArrayLike) -> Ints:
    return np.unique(np.asarray(labels), return_inverse=True)[1]


def _lot_by_device(table: Mapping[str, ArrayLike], device: Ints, names: tuple[str, ...]) -> np.ndarray | None:
    """Any one of a device's rows may name its lot."""
    if LOT not in table:
        return None
    by_row = checked_labels({LOT: table[LOT]}, len(device))[LOT]
    named = by_row != NO_LOT
    lots = np.full(len(names), NO_LOT, dtype=object)
    lots[device[named]] = by_row[named]
    other = named & (by_row != lots.astype(str)[device])
    if other.any():
        culprit = names[device[np.argmax(other)]]
        raise InputError(f"Device {culprit} is in more than one lot.", remedy=advise(RemedyCode.TELL_DEVICES_APART))
    return lots


def _stress_by_device(
    by_row: Mapping[str, Floats], hours: Floats, device: Ints, names: tuple[str, ...]
) -> dict[str, Floats]:
    """Each device's mean stress. A baseline may be taken elsewhere, so it counts only if there is nothing else."""
    only_baseline = np.bincount(device, hours > 0) == 0
    counted = (hours > 0) | only_baseline[device]
    stress = {}
    for name, values in by_row.items():
        mean = np.bincount(device, np.where(counted, values, 0.0)) / np.bincount(device, counted)
        allowed = _STEP_K if name == TEMPERATURE else _STEP_SHARE * mean[device]
        off = counted & (abs(values - mean[device]) > allowed)
        if off.any():
            culprit = names[device[np.argmax(off)]]
            advice = advise(RemedyCode.TELL_DEVICES_APART)
            raise InputError(f"Device {culprit} has more than one {name}.", remedy=advice)
        stress[name] = mean
    return stress
