"""Each device's lifetime, from its crossings of all the criteria and from any sudden failure."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.crossings import Crossings
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.drift.panel import Lot
from laserlife.analysis.estimate import Estimate, Flags, Floats, Ints, tail
from laserlife.analysis.life.redraws import Redraws
from laserlife.analysis.life.sample import DEVICE, LOT, Sample
from laserlife.analysis.quantiles import median, quantiles
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.notes import Note

Deaths = Mapping[str, tuple[float, float]]
"""By device: the hours between which it stopped working altogether."""


@dataclass(frozen=True)
class DeviceLife:
    """When one device reaches a criterion."""

    device: str
    life_h: float
    """At the device's own stress. If `censored`, it lives at least this long."""
    censored: bool
    bounds_h: tuple[float, float] | None
    basis: str
    """`extrapolated`, `observed` or `sudden`. Without a lifetime: `no drift`, `improving`, `levels off`, `excluded`."""
    criterion: str | None
    tested_h: float
    reach: float | None
    """`life_h` over the hours on test."""
    forecast: Estimate | None
    """Of the first criterion's quantity."""


@dataclass(frozen=True, kw_only=True)
class LotLives:
    """The interval in which each device's life ends, by whatever ends it first."""

    lot: Lot
    lower_h: Floats
    upper_h: Floats
    """Devices by draws. `upper_h` is inf for a survivor."""
    sudden: Flags
    ended_h: Floats
    """For each device, the two times between which it failed suddenly. Inf if it did not."""
    excluded: Flags
    """Devices whose wear-out was set aside."""
    deciding: Ints
    """For each device, which of the criteria it meets first."""
    notes: tuple[Note, ...]

    @property
    def has_draws(self) -> bool:
        return self.lower_h.shape[1] > 1

    @cached_property
    def survives(self) -> Flags:
        """In most of the draws."""
        return np.isinf(self.upper_h).mean(axis=1) > 0.5

    @cached_property
    def middle_lower_h(self) -> Floats:
        return median(self.lower_h)

    @cached_property
    def middle_upper_h(self) -> Floats:
        failed_by_h = np.where(self.sudden, self.upper_h[:, 0], self.middle_lower_h)
        return np.where(self.survives, np.inf, failed_by_h)

    def sample(self) -> Sample:
        """The median lifetimes, with each draw's as a redraw."""
        return Sample.checked(
            self.middle_lower_h,
            self.middle_upper_h,
            count=1,
            stress=self.lot.stress,
            labels={DEVICE: self.lot.names, LOT: self.lot.lots},
            redraws=Redraws(self.lower_h, self.upper_h) if self.has_draws else None,
        )


def first_failures(
    found: Sequence[Crossings], deaths: Deaths, options: DriftOptions, set_aside: Collection[str]
) -> LotLives:
    """End each life at the first criterion that it meets, or at a sudden failure before that.

    A device that is `set_aside` counts as surviving until its sudden failure, or without one, while it was seen to.
    """
    lot = found[0].readings.lot
    # A criterion with no drift gives only a lower bound, and does not hide another's lifetime.
    failing_h = np.array([np.where(crossings.censored, np.inf, crossings.life_h) for crossings in found])
    upper_h = failing_h.min(axis=0)
    lower_h = np.where(np.isinf(upper_h), _survived_h(found), upper_h)

    notes = []
    ended_h = _sudden_ends_h(found, deaths)
    sudden = np.isfinite(ended_h[:, 1]) & (median(upper_h) > ended_h[:, 0])
    lower_h[sudden] = ended_h[sudden, :1]
    aside = np.array([name in set_aside for name in lot.names])
    counted = sudden & ~aside & (options.sudden == "wearout")
    upper_h[sudden] = np.where(counted[:, None], ended_h[:, 1:], np.inf)[sudden]
    excluded = aside & np.isinf(ended_h[:, 1])
    lower_h[excluded] = _seen_alive_h(found)[excluded, None]
    upper_h[excluded] = np.inf
    if counted.any():
        finding = f"{lot.name_some(counted)} failed suddenly, and count as observed failures."
        notes.append(Note(AnalysisCode.SUDDEN_FAILURES, finding, advise(RemedyCode.KEEP_SUDDEN_APART)))
    failed_at_start = (upper_h == 0).any(axis=1)
    if failed_at_start.any():
        finding = f"{lot.name_some(failed_at_start)}: beyond the criterion at 0 h, so left out of the life fit."
        notes.append(Note(AnalysisCode.FAILED_AT_START, finding))
        lower_h[failed_at_start] = 0.0
        upper_h[failed_at_start] = np.inf
    return LotLives(
        lot=lot,
        lower_h=lower_h,
        upper_h=upper_h,
        sudden=sudden,
        ended_h=ended_h,
        excluded=excluded,
        deciding=median(np.minimum(failing_h, 1e300)).argmin(axis=0),
        notes=tuple(notes),
    )


def _survived_h(found: Sequence[Crossings]) -> Floats:
    """The least of the lives that the criteria give, among those for which a device has readings. Zero if none."""
    lives_h = [np.where(crossings.readings.count[:, None] > 0, crossings.life_h, np.inf) for crossings in found]
    least_h = np.min(lives_h, axis=0)
    return np.where(np.isfinite(least_h), least_h, 0.0)


def _seen_alive_h(found: Sequence[Crossings]) -> Floats:
    """Each device's last reading before it was seen to cross any criterion."""
    tested_h = np.max([crossings.readings.last_h for crossings in found], axis=0)
    before_h = [np.where(np.isfinite(each.cleaned.by_h), each.cleaned.after_h, tested_h) for each in found]
    return np.min(before_h, axis=0)


def _sudden_ends_h(found: Sequence[Crossings], deaths: Deaths) -> Floats:
    """For each device, the interval of its death or of its first step across a criterion, whichever is sooner."""
    ended_h = np.array([deaths.get(name, (np.inf, np.inf)) for name in found[0].readings.lot.names], dtype=float)
    for crossings in found:
        seen = crossings.cleaned
        sooner = seen.sudden & (seen.by_h < ended_h[:, 1])
        ended_h[sooner] = np.column_stack([seen.after_h, seen.by_h])[sooner]
    return ended_h


def device_lives(
    lives: LotLives, found: Sequence[Crossings], *, forecast_h: float | None, confidence: float
) -> tuple[DeviceLife, ...]:
    """Each device's lifetime with its bounds, and what it rests on."""
    tested_h = np.max([crossings.readings.last_h for crossings in found], axis=0)
    spread_h = quantiles(lives.lower_h, [tail(confidence), 1 - tail(confidence)]).T
    forecasts = forecasts_of(found[0], forecast_h, confidence)
    devices = []
    for index, name in enumerate(lives.lot.names):
        device = DeviceLife(
            device=name,
            life_h=float(lives.middle_lower_h[index]),
            censored=bool(lives.survives[index]),
            bounds_h=None,
            basis=_why_no_life(index, lives, found),
            criterion=None,
            tested_h=float(tested_h[index]),
            reach=None,
            forecast=forecasts[index],
        )
        if lives.sudden[index]:
            life_h = device.life_h if device.censored else float(lives.middle_upper_h[index])
            bounds_h = _pair(lives.ended_h[index])
            device = replace(device, life_h=life_h, bounds_h=bounds_h, basis="sudden", forecast=None)
        elif not device.censored:
            deciding = found[lives.deciding[index]]
            device = replace(
                device,
                bounds_h=_pair(spread_h[index]) if lives.has_draws else None,
                basis=_basis(device, seen_to_cross=np.isfinite(deciding.cleaned.by_h[index])),
                criterion=str(deciding.criterion),
                reach=device.life_h / device.tested_h if device.tested_h else None,
            )
        devices.append(device)
    return tuple(devices)


def _why_no_life(index: int, lives: LotLives, found: Sequence[Crossings]) -> str:
    if lives.excluded[index]:
        return "excluded"
    if any(crossings.levelled[index] for crossings in found):
        return "levels off"
    return "improving" if any(crossings.improving[index] for crossings in found) else "no drift"


def _basis(device: DeviceLife, seen_to_cross: bool) -> str:
    # A path that crosses before the readings do is held at the last of them.
    at_last_reading = device.life_h == device.tested_h
    if device.life_h < device.tested_h or (at_last_reading and seen_to_cross):
        return "observed"
    return "extrapolated"


def _pair(hours: Floats) -> tuple[float, float]:
    return float(hours[0]), float(hours[1])


def forecasts_of(found: Crossings, hours: float | Floats | None, confidence: float) -> list[Estimate | None]:
    """Each device's reading at `hours`. None for a device with fewer than two readings."""
    devices = len(found.life_h)
    if found.trend is None or hours is None:
        return [None] * devices
    forecast = found.trend.forecast(np.broadcast_to(hours, devices), tail(confidence))
    rows = zip(forecast.value, forecast.low, forecast.high, found.trend.panel.count, strict=True)
    return [Estimate.of(value, low, high) if count > 1 else None for value, low, high, count in rows]
