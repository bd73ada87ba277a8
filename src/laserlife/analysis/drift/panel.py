"""One quantity's readings as devices by readouts, and the scale on which they are fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from laserlife.analysis.acceleration import TEMPERATURE, covariate
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.estimate import Flags, Floats, Ints
from laserlife.analysis.life.sample import cells_of, levels, name_some, varies
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError

_MOST_SLOTS = 20_000_000


@dataclass(frozen=True)
class Lot:
    """The devices, each with its stress."""

    names: tuple[str, ...]
    stress: dict[str, Floats]
    oven: Ints | None = None
    """Where it is not known, devices at one temperature are taken to share an oven."""
    lots: np.ndarray | None = None
    """The name of each device's production lot."""

    @cached_property
    def cell(self) -> Ints:
        return cells_of(self.stress, len(self.names))

    @cached_property
    def cells(self) -> int:
        return int(self.cell.max()) + 1

    def same_oven(self) -> Flags:
        """Cells by cells: whether two share an oven."""
        level = np.zeros(self.cells, dtype=np.intp)
        if self.oven is not None:
            level[self.cell] = self.oven
        elif TEMPERATURE in self.stress:
            level[self.cell] = levels(TEMPERATURE, self.stress[TEMPERATURE])
        return level[:, None] == level

    @cached_property
    def design(self) -> Floats:
        """A constant and the standardised stresses that vary."""
        columns = [np.ones(len(self.names))]
        for name, values in self.stress.items():
            if varies(name, values):
                column = covariate(name, values)
                columns.append((column - column.mean()) / column.std())
        return np.column_stack(columns)

    def name_some(self, chosen: Flags) -> str:
        """The chosen devices as a message lists them."""
        return name_some([self.names[device] for device in np.flatnonzero(chosen)])


@dataclass(frozen=True)
class Panel:
    """One quantity's readings, as devices by readouts.

    Each row starts with its device's `count` readings, in order. The rest repeats the last one.
    """

    lot: Lot
    hours: Floats
    value: Floats
    readout: Ints
    """Readings with one number were taken together."""
    measured_c: Floats
    count: Ints

    @classmethod
    def build(cls, lot: Lot, device: Ints, columns: Mapping[str, np.ndarray]) -> "Panel":
        """Arrange long columns, which are named like the fields and have no gaps in `value`, by device."""
        count = np.bincount(device, minlength=len(lot.names))
        if len(count) * count.max() > _MOST_SLOTS:
            raise InputError(
                f"{len(count):,} devices with up to {count.max():,} readings each is too much. "
                "Average the most often read devices to one reading a day."
            )
        order = np.lexsort((columns["hours"], device))
        slot = np.minimum(np.arange(max(count.max(), 1)), count[:, None] - 1)
        first_row = np.cumsum(count) - count
        source = order[np.clip(first_row[:, None] + slot, 0, len(order) - 1)]
        return cls(lot, count=count, **{name: column[source] for name, column in columns.items()})

    def keep(self, wanted: Flags) -> "Panel":
        """The panel of only these readings."""
        wanted = wanted & self.mask
        if not wanted.any():
            return replace(self, count=np.zeros_like(self.count))
        names = ("hours", "value", "readout", "measured_c")
        return Panel.build(self.lot, np.nonzero(wanted)[0], {name: getattr(self, name)[wanted] for name in names})

    @cached_property
    def mask(self) -> Flags:
        """Which slots hold a reading of their own."""
        return np.arange(self.hours.shape[1]) < self.count[:, None]

    @cached_property
    def last_h(self) -> Floats:
        return np.where(self.count > 0, self.hours[:, -1], 0.0)

    @cached_property
    def span_h(self) -> float:
        """The longest time on test, which is the unit of time for a path."""
        return float(self.last_h.max()) or 1.0

    @cached_property
    def u(self) -> Floats:
        """The time of each reading, over `span_h`."""
        return self.hours / self.span_h

    @cached_property
    def gaps(self) -> Floats:
        """The time since each device's reading before, or since the start, over `span_h`."""
        return np.diff(self.hours, axis=1, prepend=0.0) / self.span_h

    @cached_property
    def batch(self) -> Ints:
        """For each reading in the mask, a number shared within its cell and readout."""
        cell = np.broadcast_to(self.lot.cell[:, None], self.mask.shape)
        return np.unique((self.readout * self.lot.cells + cell)[self.mask], return_inverse=True)[1]

    def batch_mean(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean of `x` over each reading's batch, and the batch's size. Zero outside the mask."""
        mean = np.zeros(x.shape)
        mean[self.mask] = np.bincount(self.batch, x[self.mask])[self.batch]
        return mean / np.maximum(self._batch_size, 1), self._batch_size

    @cached_property
    def _batch_size(self) -> Floats:
        size = np.zeros(self.mask.shape)
        size[self.mask] = np.bincount(self.batch)[self.batch]
        return size


@dataclass(frozen=True)
class Frame:
    """Maps readings to z, which rises toward failure and is relative where that makes sense."""

    sign: float
    scale: Floats
    relative: bool
    logarithmic: bool = False

    @classmethod
    def choose(cls, panel: Panel, criterion: Criterion) -> "Frame":
        """The frame for these readings. It is relative if they are positive and change by a modest share."""
        read = panel.count > 0
        first = panel.value[read, 0]
        last = panel.value[read, -1]
        typical = float(np.median(first))
        if criterion.multiplies and (first <= 0).any():
            raise InputError(
                f"{criterion.quantity} starts at {first.min():g}, so a change of {criterion.amount:+g} "
                f"{criterion.kind} has no meaning for {panel.lot.name_some(read & (panel.value[:, 0] <= 0))}.",
                remedy=advise(RemedyCode.GIVE_FAILURE_LEVEL, f"{criterion.amount:g}"),
            )
        level = float(criterion.level(np.array(typical)))
        if level == typical:
            raise InputError(f"{criterion.quantity} starts at the failure level, {level:g}. Give another criterion.")
        if criterion.kind == "level":
            _refuse_a_lot_beyond(criterion, first, last)
        relative = (
            not criterion.in_decibels
            and (first > 0).all()
            and typical > 1.2 * np.median(abs(last - first))
            and abs(level) < 4 * typical
        )
        scale = np.full(len(read), abs(level - typical))
        if relative:
            scale[read] = first
        return cls(sign=float(np.sign(level - typical)), scale=scale, relative=bool(relative))

    def to_z(self, value: Floats) -> Floats:
        """Devices lie along the first axis, here and in `to_value`."""
        scaled = value / self.scale[:, None]
        if self.logarithmic:
            scaled = np.log(np.maximum(scaled, 1e-300))
        return self.sign * scaled

    def to_value(self, z: Floats) -> Floats:
        scaled = self.sign * z
        if self.logarithmic:
            scaled = np.exp(np.minimum(scaled, 300))
        return scaled * self.scale[:, None]

    def failure_z(self, criterion: Criterion, baseline_z: Floats) -> Floats:
        """The z at which a device with this baseline has failed."""
        return self.to_z(criterion.level(self.to_value(baseline_z)))


def _refuse_a_lot_beyond(criterion: Criterion, first: Floats, last: Floats) -> None:
    """Such a lot would seem to be improving, as it moves further away from the level."""
    level = criterion.amount
    toward = np.sign(level - np.median(first))
    moves_away = toward * np.median(last - first) < 0
    wear_raises = criterion.wear_raises(first)
    starts_on_both_sides = (toward * (first - level) >= 0).any()
    in_doubt = starts_on_both_sides if wear_raises is None else wear_raises != (toward > 0)
    if (in_doubt and moves_away) or criterion.rises(first) != (toward > 0):
        beyond = np.sum(toward * (level - first) > 0)
        raise InputError(
            f"{criterion.quantity} starts {'below' if toward > 0 else 'above'} the failure level of {level:g} in"
            f" {beyond} of {len(first)} devices, so these have failed before the test. Check the level and its unit."
        )
