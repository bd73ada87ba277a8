"""What a drift analysis returns."""

from dataclasses import dataclass, field

from laserlife.analysis.drift.claims import Claims
from laserlife.analysis.drift.crossings import Crossings
from laserlife.analysis.drift.devices import DeviceLife
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.shown import Plotted
from laserlife.notes import Noted


@dataclass(frozen=True)
class PathFit:
    """The path that one criterion's quantity follows, and the noise about it."""

    criterion: str
    path: str | None = None
    exponent: Estimate | None = None
    exponent_scatter: float | None = None
    """The standard deviation of a power law's exponent between devices."""
    noise: float | None = None
    shared_noise: float | None = None
    wander: float | None = None
    """Standard deviations: fractions of the baseline if `relative`, else in the readings' unit."""
    relative: bool = False
    per_k: float = 0.0
    """The change for each kelvin that the readings were corrected by."""


@dataclass(frozen=True)
class RunnerUp:
    """The path that fits second best, and the B10 that it would give."""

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
    """How many of the `devices` had their last reading within the forecast's bounds."""
    devices: int
    mean_width: float
    b10_h: Estimate | None
    p: float = 1.0
    """The chance that right forecasts would hold so few."""


@dataclass(frozen=True, repr=False)
class DriftResult(Plotted, Noted):
    """Each device's lifetime, the life fit to them, and how far the extrapolation can be trusted."""

    _IN_REPR = ("b10_h", "average_fit", "claims.steady.b10_low_h")

    life: LifeResult
    devices: tuple[DeviceLife, ...]
    paths: tuple[PathFit, ...]
    reach: float | None
    """The typical device's life over its hours on test."""
    crossings: tuple[Crossings, ...] = field(repr=False)
    runner_up: RunnerUp | None = None
    back_test: BackTest | None = None
    claims: Claims | None = None
    """None without `second_opinions`."""
    set_aside: tuple[str, ...] = ()
    covered_paths: tuple[str, ...] = ()
    """Other paths that fit as well and disagree. The bounds of `life` are widened to cover theirs."""

    @property
    def criterion_words(self) -> dict[str | None, str]:
        """Each criterion for people, by the name that `devices` and `paths` give it."""
        return {str(found.criterion): found.criterion.words for found in self.crossings}

    def _figures(self) -> dict[str, Estimate | float | None]:
        return self.life._figures() | claim_figures(self.claims)

    def _context(self) -> list[str]:
        return [f"{len(self.devices)} devices", *self.life._context()]


def claim_figures(claims: Claims | None) -> dict[str, Estimate | float | None]:
    """Each claim's two bounds, by their path in JSON."""
    return {
        f"claims.{claim.name}.{key}": getattr(claim, key)
        for claim in (claims.each if claims else ())
        for key in ("b10_low_h", "average_fit_high")
    }
