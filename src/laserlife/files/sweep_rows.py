"""Finds which rows of a table belong to one sweep: by their labels, and by a current that starts again.

The two legs of a sweep up and down stay together. So do rows in no order, unless a label or their light parts them.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from laserlife.analysis.estimate import Flags, Floats, Ints
from laserlife.analysis.li.clean import LEAST_POINTS, OVERFLOW_FROM, noise

_TURN = 0.2
"""The share of its span by which the current must go back, to have turned or started again."""
_SHORTEST_LEG = 4
_ROUGHER = 3.0
"""How much rougher the light of two sweeps is when they are mixed."""


def split_rows(current: Floats, light: Floats, *, firm: Sequence[Ints], labels: Sequence[Ints]) -> list[Ints]:
    """The rows of each sweep, in the order of the file. Each label gives every row a number that stands for its cell.

    A `firm` label, such as a serial, always parts sweeps. Any other may be a range or a clock, so it needs evidence.
    """
    groups = [np.arange(len(current))]
    for label in firm:
        groups = [part for rows in groups for part in _by_label(rows, label)]
    passes = (rows for group in groups for rows in _passes(group, current, labels))
    sweeps = [sweep for rows in passes for sweep in _untangled(rows, current, light, labels)]
    return sorted(sweeps, key=lambda rows: rows[0])


def repeats_differ(current: Floats, light: Floats) -> bool:
    """Whether currents that come three times or more have lights too far apart to be one sweep's."""
    measured = _is_measured(current) & _is_measured(light)
    levels, where, counts = np.unique(current[measured], return_inverse=True, return_counts=True)
    if len(levels) < LEAST_POINTS or np.median(counts) < 3:
        return False
    highest = np.full(len(levels), -np.inf)
    lowest = np.full(len(levels), np.inf)
    np.maximum.at(highest, where, light[measured])
    np.minimum.at(lowest, where, light[measured])
    return bool(np.quantile(highest - lowest, 0.75) > 0.05 * np.ptp(light[measured]))


def _is_measured(values: Floats) -> Flags:
    return abs(values) < OVERFLOW_FROM


def _by_label(rows: Ints, label: Ints) -> list[Ints]:
    ordered = rows[np.argsort(label[rows], kind="stable")]
    return np.split(ordered, np.flatnonzero(np.diff(label[ordered])) + 1)


def _passes(rows: Ints, current: Floats, labels: Sequence[Ints]) -> Iterator[Ints]:
    """Cuts where the current starts again, and where it turns while a label changes."""
    starts = _leg_starts(current[rows])
    if not starts:
        yield rows
        return
    turns = np.array([start for start, _ in starts])
    cuts = set()
    for label in labels:
        changes = np.flatnonzero(np.diff(label[rows])) + 1
        if len(changes) <= len(turns) and all(abs(turns - change).min() <= 1 for change in changes):
            cuts.update(changes.tolist())
    if cuts:
        for part in np.split(rows, sorted(cuts)):
            yield from _passes(part, current, labels=())
        return
    begun = 0
    legs = 1
    ends = [start for start, _ in starts[1:]] + [len(rows)]
    for (start, is_a_restart), end in zip(starts, ends, strict=True):
        if min(start - begun, end - start) < LEAST_POINTS:
            continue  # a few stray points, such as a last one at zero
        legs += 1
        if is_a_restart or legs > 2:
            yield rows[begun:start]
            begun = start
            legs = 1
    yield rows[begun:]


def _leg_starts(current: Floats) -> list[tuple[int, bool]]:
    """The first row of each leg but the first, and whether the current jumped there. None for rows in no order."""
    places = np.flatnonzero(_is_measured(current))
    steps = np.diff(current[places])
    if (steps >= 0).all() or (steps <= 0).all():
        return []
    places = places[~_is_a_spike(current[places])]
    values = current[places]
    least = _TURN * np.ptp(np.quantile(values, [0.02, 0.98]))
    extremes = _extremes(values.tolist(), least)
    if len(extremes) < 3 or len(values) < _SHORTEST_LEG * (len(extremes) - 1) / 2:
        return []
    starts = []
    after_a_jump = False
    for first, last in pairwise(extremes):
        moves = abs(np.diff(values[first : last + 1]))
        is_a_jump = int(np.count_nonzero(moves > 0.01 * moves.sum())) < _SHORTEST_LEG - 1
        if is_a_jump:
            starts.append((int(places[first + moves.argmax() + 1]), True))
        elif first > extremes[0] and not after_a_jump:
            starts.append((int(places[first + 1]), False))
        after_a_jump = is_a_jump
    lengths = np.diff([0, *(start for start, _ in starts), len(current)])
    return starts if lengths[lengths >= LEAST_POINTS].sum() > 0.8 * len(current) else []


def _is_a_spike(values: Floats) -> Flags:
    """One row far from both its neighbours, which are close to each other."""
    spike = np.zeros(len(values), dtype=bool)
    away = np.minimum(abs(values[1:-1] - values[:-2]), abs(values[1:-1] - values[2:]))
    spike[1:-1] = (away > 3 * abs(values[2:] - values[:-2])) & (away > 3 * np.median(abs(np.diff(values))))
    return spike


def _extremes(values: list[float], least: float) -> list[int]:
    """The places of the first value, of each peak and trough that is left by more than `least`, and of the last."""
    found = [0]
    direction = 0
    extreme = 0
    for place, value in enumerate(values):
        moved = value - values[extreme]
        if direction * moved > 0:
            extreme = place
        elif abs(moved) > least:
            if direction:
                found.append(extreme)
            direction = 1 if moved > 0 else -1
            extreme = place
    return [*found, len(values) - 1]


def _untangled(rows: Ints, current: Floats, light: Floats, labels: Sequence[Ints]) -> Iterator[Ints]:
    """Parts sweeps whose rows are mixed, as in a table that is sorted by current."""
    measured = rows[_is_measured(current[rows]) & _is_measured(light[rows])]
    if len(measured) >= 2 * LEAST_POINTS:
        for label in labels:
            if _parts_sweeps(label, measured, current, light):
                for part in _by_label(rows, label):
                    yield from _untangled(part, current, light, labels)
                return
        if len(measured) == len(rows) and (turns := _taking_turns(rows, current, light)):
            yield from turns
            return
    yield rows


def _parts_sweeps(label: Ints, rows: Ints, current: Floats, light: Floats) -> bool:
    """Whether its groups cover the same currents, and each is much more like one sweep than all together."""
    own = label[rows]
    if (own == own[0]).all() or len(np.unique(own)) > len(rows) / LEAST_POINTS:
        return False
    parts = _by_label(rows, label)
    if np.median([np.ptp(current[part]) for part in parts]) < 0.6 * np.ptp(current[rows]):
        return False
    repeated = _repeated(current[rows])
    if repeated >= 0.3 * len(rows) and sum(_repeated(current[part]) for part in parts) <= 0.1 * repeated:
        return True
    apart = max(_roughness(current[part], light[part]) for part in parts)
    together = _roughness(current[rows], light[rows])
    return min(map(len, parts)) >= LEAST_POINTS and together > _ROUGHER * apart + 1e-3 * float(np.ptp(light[rows]))


def _repeated(current: Floats) -> int:
    return len(current) - len(np.unique(current))


def _roughness(current: Floats, light: Floats) -> float:
    """How far the light strays from its neighbours', in order of current."""
    order = np.argsort(current, kind="stable")
    ranks = np.arange(len(current), dtype=float)
    return noise(current[order] + 1e-9 * np.ptp(current) * ranks + 1e-30 * ranks, light[order])


def _taking_turns(rows: Ints, current: Floats, light: Floats) -> list[Ints]:
    """Where each current comes several times in a row, and the first reading always differs from another alike."""
    times = int(np.argmax(current[rows] != current[rows[0]]))
    if times < 2 or len(rows) % times or len(rows) < times * LEAST_POINTS:
        return []
    by_turn = rows.reshape(-1, times)
    if (current[by_turn] != current[by_turn[:, :1]]).any():
        return []
    lights = light[by_turn]
    lit = lights.max(axis=1) > lights.min() + 0.2 * np.ptp(lights)
    differences = lights[lit] - lights[lit, :1]
    alike = abs(np.sign(differences).sum(axis=0)) >= max(0.9 * lit.sum(), LEAST_POINTS)
    return list(by_turn.T) if (alike & (abs(differences).mean(axis=0) > 0.02 * np.ptp(lights))).any() else []
