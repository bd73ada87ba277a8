"""Check a long table of readings and cut it into panels."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from laserlife.analysis.acceleration import TEMPERATURE
from laserlife.analysis.drift.panel import Lot, Panel
from laserlife.analysis.life.sample import checked_stress
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError, suggest

_STEP_K, _STEP_SHARE = 6.0, 0.1


def panels_of(table: Mapping[str, ArrayLike], quantities: Sequence[str], stresses: Sequence[str]) -> list[Panel]:
    for name in ("device", "hours", *quantities, *stresses):
        if name not in table:
            raise InputError(f"The table has no column '{name}'. {suggest(name, map(str, table))}")
    hours = np.asarray(table["hours"], dtype=float)
    if not len(hours):
        raise InputError("The table has no readings.")
    if (bad := ~np.isfinite(hours) | (hours < 0)).any():
        raise InputError(f"Row {np.argmax(bad) + 1} of the data: the time must be a number of hours, zero or more.")
    labels, first, device = np.unique(np.asarray(table["device"], dtype=str), return_index=True, return_inverse=True)
    order = np.argsort(first)  # devices keep the order in which the table first names them
    names, device = tuple(labels[order].tolist()), np.argsort(order)[device]

    by_row, stress = checked_stress({name: table[name] for name in stresses}, len(hours)), {}
    stressed = (hours > 0) | (np.bincount(device, hours > 0) == 0)[device]  # a baseline may be taken elsewhere
    for name, values in by_row.items():
        stress[name] = np.bincount(device, values * stressed) / np.bincount(device, stressed)
        allowed = _STEP_K if name == TEMPERATURE else _STEP_SHARE * stress[name][device]
        if (off := stressed & (abs(values - stress[name][device]) > allowed)).any():
            raise InputError(
                f"Device {names[device[np.argmax(off)]]} has more than one {name}.",
                remedy=advise(RemedyCode.TELL_DEVICES_APART),
            )
    measured = table["measured_c"] if "measured_c" in table else by_row.get(TEMPERATURE, np.zeros(len(hours)))
    readout = table.get("readout", hours)
    shared = {
        "hours": hours,
        "readout": np.unique(np.asarray(readout), return_inverse=True)[1],
        "measured_c": np.asarray(measured, dtype=float),
    }
    oven = np.unique(np.asarray(table["oven"]), return_inverse=True)[1][first[order]] if "oven" in table else None
    lot, panels = Lot(names, stress, oven), []
    for quantity in quantities:
        value = np.asarray(table[quantity], dtype=float)
        if not (read := np.isfinite(value)).any():
            raise InputError(f"The column '{quantity}' has no readings.")
        columns = {name: column[read] for name, column in (shared | {"value": value}).items()}
        panels.append(Panel.build(lot, device[read], columns))
    return panels
