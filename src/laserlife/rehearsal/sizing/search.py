"""The fewest devices, or hours, that give a good chance.

A few lots at a few sizes give the spread of the bound on wear-out, which is interpolated between them. The number of
random failures is binomial, and their bound falls in proportion to the device-hours.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import binom, theilslopes

from laserlife.analysis.estimate import Floats
from laserlife.plan.reach import LONGEST_TEST_H
from laserlife.rehearsal.sizing.budgets import UNBOUNDED_Z
from laserlife.rehearsal.sizing.draws import dying_share
from laserlife.rehearsal.sizing.resize import resized
from laserlife.rehearsal.sizing.trials import Trial, Trials

GOOD_CHANCE = 0.8
MOST_DEVICES = 10_000
_MOST_SIMULATED = 300
"""Beyond this many devices, or the plan's own, the bound on wear-out is extrapolated."""
_SHARES = np.linspace(0.01, 0.99, 50)
_ENOUGH_FOR_QUANTILES = 20
_STRIDE = 5.0
_NEAR = 1.15
"""An answer within this factor of a simulated size needs no further one."""
_SCAN_STEP = 1.08
_HARDLY_MORE = 1.03
_FEWEST_LOTS = 5
_MOST_SIZES = 3
_OTHER_LENGTHS = (0.5, 0.7, 1.4, 2.0, 3.0, 5.0)
_SHORTEST_SHARE = 1 / 16
"""Both are in terms of the plan's hours."""


@dataclass(frozen=True, order=True)
class Size:
    hours: float
    devices: int


@dataclass(frozen=True)
class _Wear:
    """The bound on wear-out at one size."""

    z: Floats
    """Targets by `_SHARES`: its quantiles over the lots."""
    has_model: bool


class Search:
    """Starts from the lots that were run at the plan's own size."""

    def __init__(self, trials: Trials, devices: int, hours: float, found: Sequence[Trial], effort: float) -> None:
        self._trials = trials
        self._devices = devices
        self._hours = hours
        self._effort = effort
        self._is_enough = np.mean([trial.met for trial in found]) >= GOOD_CHANCE
        self._wear = _wear_of(found)
        self._by_devices: dict[float, _Wear] = {devices: self._wear}
        self._by_hours: dict[float, _Wear] = {hours: self._wear}
        self.most_simulated = max(devices, _MOST_SIMULATED)

        plan = trials.plan
        cells = sum(not cell.reference for cell in plan.cells)
        self._counts = range(min(max(2 * cells, 3), devices), max(MOST_DEVICES, devices) + 1)
        self._deaths_per_h = 0.0
        if plan.analysis.sudden == "random":
            dying = dying_share(resized(plan, devices, hours), trials.response)
            self._deaths_per_h = -math.log1p(-min(dying, 1 - 1e-9)) / hours
        floors = [
            [outcome.random_fit / trials.with_failures(trial.random_failures) for outcome in trial.outcomes]
            for trial in found
        ]
        middles = np.quantile(floors, np.linspace(0.05, 0.95, 10), axis=0, method="nearest").T
        self._floor_fit_hours = middles * self._device_hours(devices, hours)
        """By target: the random bound with no failure, times the device-hours. It varies with the ovens."""

    def fewest_devices(self) -> int | None:
        """For the plan's hours. None if no number will do."""
        counts = self._on_its_side(self._counts, self._devices)
        found = self._fewest_devices_at(self._hours, counts, self._by_devices)
        return found or (self._devices if self._is_enough else None)

    def fewest_hours(self) -> float | None:
        """For the plan's devices. None if ten years will not do."""
        longest_h = max(LONGEST_TEST_H, self._hours)
        round_h = {_rounded(hours) for hours in np.geomspace(_SHORTEST_SHARE * self._hours, longest_h, 1000)}
        lengths_h = sorted({hours for hours in round_h if hours < longest_h} | {self._hours, longest_h})
        lengths = self._on_its_side(lengths_h, self._hours)
        found = self._fewest(lengths, self._by_hours, lambda hours: Size(hours, self._devices), longest_h)
        return found or (self._hours if self._is_enough else None)

    def with_both_raised(self) -> Size | None:
        """For a plan that neither more devices nor more hours will mend alone.

        Of the longer tests that random failures allow, it tries the one in which wear-out has looked best.
        """
        tried_h = sorted(self._by_hours, key=lambda hours: float(np.median(self._by_hours[hours].z)))
        no_wear = np.full_like(self._wear.z, -UNBOUNDED_Z)
        for hours in (*tried_h, min(_rounded(_STRIDE * self._hours), LONGEST_TEST_H), LONGEST_TEST_H):
            if hours > self._hours and self._chance(Size(hours, MOST_DEVICES), no_wear) >= GOOD_CHANCE:
                devices = self._fewest_devices_at(hours, self._counts, {})
                return Size(hours, devices) if devices else None
        return None

    def between(self) -> list[Size]:
        """Sizes at other lengths of test, taking the gain from hours to be the same for any number of devices.

        Call it after the two searches, whose lots it uses. It does not reach below the sizes that they simulated.
        """
        longest_h = min(_rounded(_OTHER_LENGTHS[-1] * self._hours), LONGEST_TEST_H)
        if max(self._by_hours) * _NEAR < longest_h:
            self._by_hours[longest_h] = self._simulated(Size(longest_h, self._devices))
        if (fewer := max(self._counts[0], round(self._devices / _STRIDE))) * _NEAR < min(self._by_devices):
            self._by_devices[fewer] = self._simulated(Size(self._hours, fewer))
        lengths_h = [_rounded(factor * self._hours) for factor in _OTHER_LENGTHS]
        sizes = [self._interpolated_at(hours) for hours in lengths_h if hours <= longest_h]
        return [size for size in sizes if size]

    def _interpolated_at(self, hours: float) -> Size | None:
        if hours < min(self._by_hours):
            return None
        gain_z = _interpolated(self._by_hours, hours, extend=False) - self._wear.z

        def is_good(devices: float) -> bool:
            wear_z = _interpolated(self._by_devices, devices, extend=True) + gain_z
            return self._chance(Size(hours, round(devices)), wear_z) >= GOOD_CHANCE

        devices = _first(self._counts, is_good)
        return Size(hours, round(devices)) if devices and devices >= min(self._by_devices) else None

    def _fewest_devices_at(self, hours: float, counts: Sequence[float], known: dict[float, _Wear]) -> int | None:
        found = self._fewest(counts, known, lambda count: Size(hours, round(count)), self.most_simulated)
        return None if found is None else round(found)

    def _on_its_side(self, amounts: Sequence[float], own: float) -> Sequence[float]:
        """The real verdicts have said whether the plan's own size is enough."""
        after = bisect_left(amounts, own) + 1
        return amounts[:after] if self._is_enough else amounts[after:]

    def _simulated(self, size: Size) -> _Wear:
        lots = min(max(round(self._effort / self._trials.cost_of_a_lot(size.devices)), _FEWEST_LOTS), 200)
        return _wear_of(self._trials.run(size.devices, size.hours, lots, evenly=True))

    def _fewest(
        self, amounts: Sequence[float], known: dict[float, _Wear], size_of: Callable[[float], Size], most: float
    ) -> float | None:
        """Interpolate for the answer and simulate there, until it lies beside an amount that was simulated.

        `amounts` are the devices or hours to choose from. `known` gains what is simulated, up to the `most`.
        """

        def least(wear_z: Callable[[float], Floats]) -> float | None:
            return _first(amounts, lambda amount: self._chance(size_of(amount), wear_z(amount)) >= GOOD_CHANCE)

        for_random = least(lambda amount: np.full_like(self._wear.z, -UNBOUNDED_Z))
        if for_random is None:
            return None
        if not known:
            known[most] = self._simulated(size_of(most))
            known[most / _STRIDE] = self._simulated(size_of(max(most / _STRIDE, amounts[0])))
        while True:
            answer = least(lambda amount: _interpolated(known, amount, extend=max(known) >= most))
            furthest = min(max(_STRIDE * max(known), for_random), most)
            if answer is None:
                if max(known) >= min(most, amounts[-1]):
                    return None
                wanted = furthest
            elif max(known) < answer < _HARDLY_MORE * for_random:  # less wear-out would change nothing
                return answer
            else:
                wanted = min(max(answer, min(known) / _STRIDE), furthest)
                if len(known) > _MOST_SIZES or any(1 / _NEAR < wanted / amount < _NEAR for amount in known):
                    return max(answer, amounts[min(bisect_left(amounts, min(known) / _NEAR), len(amounts) - 1)])
            known[wanted] = self._simulated(size_of(wanted))

    def _device_hours(self, devices: int, hours: float) -> float:
        """A device that dies adds no more."""
        rate = self._deaths_per_h
        return devices * (-math.expm1(-rate * hours) / rate if rate else hours)

    def _chance(self, size: Size, wear_z: Floats) -> float:
        """A lot that is unlucky for one target is taken to be so for all."""
        devices = size.devices
        hours = size.hours
        dying = -math.expm1(-self._deaths_per_h * hours)
        failures = np.arange(binom.ppf(1e-4, devices, dying), binom.ppf(1 - 1e-4, devices, dying) + 1)
        each = []
        for budget, floors, z in zip(self._trials.budgets, self._floor_fit_hours, wear_z, strict=True):
            bound_fit = np.outer(floors / self._device_hours(devices, hours), self._trials.with_failures(failures))
            room_z = budget.room_z(budget.random_part(bound_fit, failures))
            each.append(np.interp(room_z, np.maximum.accumulate(z), _SHARES, left=0.0, right=1.0))
        return float(np.min(each, axis=0).mean(axis=0) @ binom.pmf(failures, devices, dying))


def _first(amounts: Sequence[float], is_good: Callable[[float], bool]) -> float | None:
    """Upward in strides, and then by bisection. More is not always better: it gives a sudden failure more chances."""
    start = 0
    while start < len(amounts):
        last = min(bisect_left(amounts, _SCAN_STEP * amounts[start]), len(amounts) - 1)
        if is_good(amounts[last]):
            return amounts[bisect_left(amounts, True, start, last, key=is_good)]
        start = last + 1
    return None


def _rounded(hours: float) -> float:
    return float(f"{hours:.2g}")


def _wear_of(found: Sequence[Trial]) -> _Wear:
    """A few lots are smoothed by a robust line on normal paper."""
    ordered = np.sort([[outcome.wear_z for outcome in trial.outcomes] for trial in found], axis=0).T
    has_model = np.mean([trial.has_model for trial in found]) > 0.5
    if len(found) >= _ENOUGH_FOR_QUANTILES:
        return _Wear(np.quantile(ordered, _SHARES, axis=1, method="hazen").T, bool(has_model))
    scores = ndtri((np.arange(len(found)) + 0.5) / len(found))
    lines = [theilslopes(z, scores, method="joint") for z in ordered]
    return _Wear(np.array([line.intercept + line.slope * ndtri(_SHARES) for line in lines]), bool(has_model))


def _interpolated(known: dict[float, _Wear], size: float, *, extend: bool) -> Floats:
    """Level outside the sizes that are known, unless it is to `extend` beyond the largest.

    A model's interval narrows with the square root of the size. A bound without a model moves with its logarithm.
    """
    sizes = sorted(known)
    place = bisect_left(sizes, size)
    if place == 0:
        return known[sizes[0]].z
    if place < len(sizes):
        low, high = sizes[place - 1 : place + 1]
    elif extend and (far := [each for each in sizes if each <= sizes[-1] / 2]):
        low, high = far[-1], sizes[-1]
    else:
        return known[sizes[-1]].z
    ends = np.array([low, high, size], dtype=float)
    at_low, at_high, at_size = ends**-0.5 if known[high].has_model else np.log(ends)
    z = known[low].z + (known[high].z - known[low].z) * (at_size - at_low) / (at_high - at_low)
    return np.asarray(z if size <= high else np.minimum(z, known[high].z))
