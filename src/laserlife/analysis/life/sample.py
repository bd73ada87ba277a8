"""Lifetimes with their stresses, checked and sorted into cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from laserlife.analysis.acceleration import (
    TEMPERATURE,
    Coefficient,
    acceleration_factor,
    check_level,
    covariate,
    log_life,
)
from laserlife.analysis.arguments import numbers
from laserlife.analysis.estimate import Flags, Floats, Ints
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.likelihood import Likelihood
from laserlife.analysis.life.redraws import Redraws
from laserlife.errors import InputError

DEVICE = "device"
LOT = "lot"
MODE = "mode"
"""The labels that the rows of a sample may have."""
NO_LOT = "(unnamed)"
GAPS = ("", "nan", "None", "<NA>")
"""What a missing label becomes as text."""

_MOST_NAMED = 6
_WORTH_GROUPING = 50
_LEVEL_GAP = 1.5
_LEVEL_WIDTH = 4
"""In kelvin or percent: a wider gap between neighbours, or a wider span in all, starts a new level."""


def levels(name: str, values: Floats) -> Ints:
    """Number the levels of a stress. 84.9 and 85.1 °C are one level, and tell nothing about Ea."""
    distinct = np.unique(values)
    scale = distinct if name == TEMPERATURE else 100 * np.log(distinct)  # kelvin, or percent
    level_of = np.zeros(len(distinct), dtype=np.intp)
    level = 0
    level_start = scale[0]
    for k in range(1, len(distinct)):
        if scale[k] - scale[k - 1] > _LEVEL_GAP or scale[k] - level_start > _LEVEL_WIDTH:
            level += 1
            level_start = scale[k]
        level_of[k] = level
    return level_of[np.searchsorted(distinct, values)]


def varies(name: str, values: Floats) -> bool:
    """Whether these values of a stress lie at more than one level."""
    return bool(levels(name, values).max() > 0)


def cells_of(stress: Mapping[str, Floats], size: int) -> Ints:
    """Number the cells of `size` rows, from 0. Rows share a cell if they share the level of every stress."""
    cell = np.zeros(size, dtype=np.intp)
    for name, values in stress.items():
        level = levels(name, values)
        cell = cell * (level.max() + 1) + level
        without_gaps = np.cumsum(np.bincount(cell) > 0) - 1
        cell = without_gaps[cell]
    return cell


def checked_stress(stress: Mapping[str, ArrayLike], size: int) -> dict[str, Floats]:
    """Each stress as a column of `size` valid levels. A single level stands for all rows."""
    columns = {}
    for name, values in stress.items():
        if np.size(values) not in (1, size):
            raise InputError(f"{name} has {np.size(values)} values, but {size} are needed, one a row.")
        columns[name] = np.broadcast_to(numbers(name, values), size)
        check_level(name, columns[name])
    return columns


def checked_labels(labels: Mapping[str, ArrayLike | None], size: int) -> dict[str, np.ndarray]:
    """Each label that is given, as a column of `size` texts. A gap is the empty text, or `NO_LOT`."""
    columns = {}
    for name, given in labels.items():
        if given is None:
            continue
        cells = np.asarray(given, dtype=object)
        if cells.shape != (size,):
            raise InputError(f"{name} has {cells.size} values, but {size} are needed, one a row.")
        texts = np.char.strip(cells.astype(str))
        gap = np.isin(texts, GAPS)
        columns[name] = np.where(gap, NO_LOT if name == LOT else "", texts)
    return columns


def name_some(names: Sequence[str]) -> str:
    """Devices as a message lists them: the first few by name, and a count of the rest."""
    text = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        text += f" and {len(names) - _MOST_NAMED} more"
    return text


@dataclass(frozen=True)
class Sample:
    """Each row is `count` devices that failed after `lower_h` and by `upper_h`, which is inf for survivors."""

    lower_h: Floats
    upper_h: Floats
    count: Floats
    stress: dict[str, Floats]
    cell: Ints
    labels: dict[str, np.ndarray] = field(default_factory=dict)
    redraws: Redraws | None = None
    """Where the lifetimes are themselves uncertain, as extrapolated ones are."""

    @classmethod
    def checked(
        cls,
        lower_h: ArrayLike,
        upper_h: ArrayLike,
        count: ArrayLike,
        stress: Mapping[str, ArrayLike],
        labels: Mapping[str, ArrayLike | None] | None = None,
        redraws: Redraws | None = None,
    ) -> "Sample":
        """A sample from a user's columns, without the rows that tell nothing."""
        lower = np.atleast_1d(numbers("hours_lower", lower_h))
        upper = np.atleast_1d(numbers("hours_upper", upper_h))
        if lower.ndim != 1 or lower.shape != upper.shape or np.size(count) not in (1, len(lower)):
            raise InputError("The lower bounds, upper bounds and counts must be lists of one length.")
        upper = np.where(np.isnan(upper), np.inf, upper)
        counts = np.broadcast_to(numbers("count", count), lower.shape)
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
        whole = cls(
            lower_h=lower,
            upper_h=upper,
            count=counts,
            stress=columns,
            cell=cells_of(columns, len(lower)),
            labels=checked_labels(labels or {}, len(lower)),
            redraws=redraws,
        )
        return whole.take(informative)

    def take(self, rows: Flags) -> "Sample":
        """The sample of these rows. Its cells keep their numbers."""
        return self if rows.all() else self._at(rows.nonzero()[0])

    def _at(self, at: Ints) -> "Sample":
        return Sample(
            lower_h=self.lower_h[at],
            upper_h=self.upper_h[at],
            count=self.count[at],
            stress={name: values[at] for name, values in self.stress.items()},
            cell=self.cell[at],
            labels={name: texts[at] for name, texts in self.labels.items()},
            redraws=self.redraws.take(at) if self.redraws else None,
        )

    def take_cells(self, cells: ArrayLike) -> "Sample":
        wanted = np.zeros(self.cell.max() + 1, dtype=bool)
        wanted[np.asarray(cells, dtype=np.intp)] = True
        return self.take(wanted[self.cell])

    def with_survivors_grouped(self) -> "Sample":
        """The same sample for a fit, in which survivors with the same hours, stress and lot share one row."""
        survivors = (~self.failed).nonzero()[0]
        if self.redraws or len(survivors) < _WORTH_GROUPING:
            return self
        columns = [self.lower_h, *self.stress.values(), *([self.labels[LOT]] if LOT in self.labels else [])]
        order = survivors[np.lexsort([column[survivors] for column in columns])]
        starts_group = np.arange(len(order)) == 0
        for column in columns:
            starts_group[1:] |= column[order[1:]] != column[order[:-1]]
        starts = starts_group.nonzero()[0]
        failed = self.failed.nonzero()[0]
        count = np.concatenate([self.count[failed], np.add.reduceat(self.count[order], starts)])
        return replace(self._at(np.concatenate([failed, order[starts]])), count=count)

    def with_times(self, lower_h: Floats, upper_h: Floats) -> "Sample":
        return replace(self, lower_h=lower_h, upper_h=upper_h, redraws=None)

    def converted_to(self, stress: Mapping[str, float], law: Mapping[str, Coefficient]) -> "Sample":
        """The same devices, with their hours converted to hours at `stress` by this Ea and n."""
        worth = acceleration_factor(law, self.stress, stress)
        return self.with_times(self.lower_h * worth, self.upper_h * worth)

    @cached_property
    def failed(self) -> Flags:
        return np.isfinite(self.upper_h)

    @cached_property
    def failures(self) -> float:
        return float(self.count @ self.failed)

    def mean_stress(self) -> dict[str, float]:
        return {name: float(self.count @ values / self.count.sum()) for name, values in self.stress.items()}

    def by_cell(self) -> tuple["Sample", ...]:
        return self._by_cell or (self,)

    @cached_property
    def _by_cell(self) -> tuple["Sample", ...]:
        """Empty if there is only one cell."""
        cells = np.bincount(self.cell).nonzero()[0]
        return tuple(self._at((self.cell == cell).nonzero()[0]) for cell in cells) if len(cells) > 1 else ()

    def covariates(self, names: tuple[str, ...]) -> Floats:
        """The regression's columns for these stresses, as rows by stresses."""
        columns = [covariate(name, self.stress[name]) for name in names]
        return np.array(columns).reshape(-1, len(self.cell)).T

    def likelihood(
        self,
        dist: Distribution,
        fitted: tuple[str, ...] = (),
        fixed: Mapping[str, Coefficient] | None = None,
        *,
        marks: Floats | None = None,
        sigma: float | None = None,
    ) -> Likelihood:
        """The likelihood of a law with a free coefficient for each `fitted` stress, and those in `fixed` known.

        `marks` are further columns of the regression, such as one that singles out a cell.
        """
        offset = sum(log_life(name, coefficient, self.stress[name]) for name, coefficient in (fixed or {}).items())
        design = self.covariates(fitted)
        if marks is not None:
            design = np.column_stack([design, marks])
        return Likelihood(
            dist,
            lower_h=self.lower_h,
            upper_h=self.upper_h,
            count=self.count,
            covariates=design,
            offset=offset,
            sigma=sigma,
        )
