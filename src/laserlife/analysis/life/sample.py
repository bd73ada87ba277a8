"""Lifetimes with their stresses, checked and sorted into cells."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from laserlife.analysis.acceleration import TEMPERATURE, covariate
from laserlife.analysis.estimate import Flags, Floats, Ints
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.likelihood import Likelihood
from laserlife.errors import InputError


def levels(name: str, values: Floats) -> Ints:
    """Number the levels of a stress. 84.9 and 85.1 °C are one level, and tell nothing about Ea."""
    distinct = np.unique(values)
    scale = distinct if name == TEMPERATURE else 100 * np.log(distinct)  # kelvin, or percent
    level, first, numbers = 0, scale[0], np.zeros(len(distinct), dtype=np.intp)
    for k in range(1, len(distinct)):
        if scale[k] - scale[k - 1] > 1.5 or scale[k] - first > 4:
            level, first = level + 1, scale[k]
        numbers[k] = level
    return numbers[np.searchsorted(distinct, values)]


def cells_of(stress: Mapping[str, Floats], size: int) -> Ints:
    code = np.zeros(size, dtype=np.intp)
    for name, values in stress.items():
        level = levels(name, values)
        code = code * (level.max() + 1) + level
        code = (np.cumsum(np.bincount(code) > 0) - 1)[code]  # without gaps
    return code


def checked_stress(stress: Mapping[str, ArrayLike], size: int) -> dict[str, Floats]:
    columns = {}
    for name, values in stress.items():
        if np.size(values) not in (1, size):
            raise InputError(f"{name} has {np.size(values)} values, but {size} are needed, one a row.")
        columns[name] = np.broadcast_to(np.asarray(values, dtype=float), size)
        covariate(name, columns[name])
    return columns


@dataclass(frozen=True)
class Sample:
    """Each row is `count` devices that failed after `lower_h` and by `upper_h`, which is inf for survivors."""

    lower_h: Floats
    upper_h: Floats
    count: Floats
    stress: dict[str, Floats]
    cell: Ints

    @classmethod
    def checked(
        cls, lower_h: ArrayLike, upper_h: ArrayLike, count: ArrayLike, stress: Mapping[str, ArrayLike]
    ) -> "Sample":
        lower, upper = np.asarray(lower_h, dtype=float), np.asarray(upper_h, dtype=float)
        if lower.ndim != 1 or lower.shape != upper.shape or np.size(count) not in (1, len(lower)):
            raise InputError("The lower bounds, upper bounds and counts must be lists of one length.")
        upper = np.where(np.isnan(upper), np.inf, upper)
        counts = np.broadcast_to(np.asarray(count, dtype=float), lower.shape)
        for bad, problem in (
            (~np.isfinite(lower) | (lower < 0), "the lower bound must be a number of hours, zero or more"),
            (upper < lower, "the upper bound is below the lower bound"),
            (upper == 0, "a failure at 0 h has no lifetime; give the first readout as its upper bound"),
            (~np.isfinite(counts) | (counts < 0), "the count must be zero or more"),
        ):
            if bad.any():
                raise InputError(f"Row {np.argmax(bad) + 1} of the data: {problem}.")
        informative = (counts > 0) & ((lower > 0) | np.isfinite(upper))
        if not informative.any():
            raise InputError("There is no device with any hours on test.")
        columns = checked_stress(stress, len(lower))
        return cls(lower, upper, counts, columns, cells_of(columns, len(lower))).take(informative)

    def take(self, rows: Flags) -> "Sample":
        if rows.all():
            return self
        at = np.flatnonzero(rows)
        stress = {name: values[at] for name, values in self.stress.items()}
        return Sample(self.lower_h[at], self.upper_h[at], self.count[at], stress, self.cell[at])

    def with_times(self, lower_h: Floats, upper_h: Floats) -> "Sample":
        return replace(self, lower_h=lower_h, upper_h=upper_h)

    @cached_property
    def failed(self) -> Flags:
        return np.isfinite(self.upper_h)

    @cached_property
    def failures(self) -> float:
        return float(self.count @ self.failed)

    def mean_stress(self) -> dict[str, float]:
        return {name: float(self.count @ x / self.count.sum()) for name, x in self.stress.items()}

    def by_cell(self) -> list["Sample"]:
        return [self.take(self.cell == cell) for cell in np.flatnonzero(np.bincount(self.cell))]

    def covariates(self, names: tuple[str, ...]) -> Floats:
        return np.array([covariate(name, self.stress[name]) for name in names]).reshape(-1, len(self.cell)).T

    def likelihood(
        self,
        dist: Distribution,
        fitted: tuple[str, ...] = (),
        fixed: Mapping[str, float] | None = None,
        marks: Floats | None = None,
        sigma: float | None = None,
    ) -> Likelihood:
        """`marks` are further columns of the regression, such as one that singles out a cell."""
        fixed, design = fixed or {}, self.covariates(fitted)
        offset = self.covariates(tuple(fixed)) @ np.array(list(fixed.values()))
        design = design if marks is None else np.column_stack([design, marks])
        return Likelihood(dist, self.lower_h, self.upper_h, self.count, design, offset, sigma)
