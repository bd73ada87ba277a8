"""What a drift analysis returns."""

from dataclasses import dataclass, field

from laserlife.analysis.drift.crossings import Crossings
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.fit import LifeResult
from laserlife.notes import Noted


@dataclass(frozen=True)
class DeviceLife:
    device: str
    life_h: float
    """At the device's own stress. If `censored`, it lives at least this long."""
    censored: bool
    bounds_h: tuple[float, float] | None
    basis: str
    """`extrapolated`, `observed`, `sudden` or `no drift`."""
    criterion: str | None
    tested_h: float
    reach: float | None
    """`life_h` over the hours on test."""
    forecast: Estimate | None
    """Of the first criterion's quantity."""


@dataclass(frozen=True)
class PathFit:
    criterion: str
    path: str | None
    exponent: Estimate | None
    exponent_scatter: float | None
    """The standard deviation of a power law's exponent between devices."""
    noise: float | None
    shared_noise: float | None
    wander: float | None
    """Standard deviations: fractions of the baseline if `relative`, else in the readings' unit."""
    relative: bool
    per_k: float


@dataclass(frozen=True)
class RunnerUp:
    path: str
    worse_by: float
    """In -2 ln(likelihood). Within about 12 either way, the readings hardly tell the two paths apart."""
    b10_h: Estimate | None


@dataclass(frozen=True)
class BackTest:
    """The last readings, against what the first half of the test would have forecast for them."""

    from_h: float
    to_h: float
    held: int
    devices: int
    mean_width: float
    b10_h: Estimate | None


@dataclass(frozen=True)
class DriftResult(Noted):
    life: LifeResult
    devices: tuple[DeviceLife, ...]
    paths: tuple[PathFit, ...]
    reach: float | None
    """The typical device's life over its hours on test."""
    crossings: tuple[Crossings, ...] = field(repr=False)
    runner_up: RunnerUp | None = None
    back_test: BackTest | None = None
