"""How drift is turned into lifetimes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from laserlife.analysis.drift.paths import PATHS
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError, suggest


@dataclass(frozen=True)
class DriftOptions:
    path: str = "auto"
    pooling: str = "auto"
    """`none` is the textbook way: least squares for each device, and crossings taken as exact."""
    skip_h: float = 0.0
    """Readings before this, such as those of an annealing period, are not fitted."""
    sudden: str = "wearout"
    """`wearout`: sudden failures are failures in the life fit. `random`: they are kept apart from it."""
    baseline: float | None = None
    """With pooling `none`: the reading at 0 h, known instead of fitted."""
    per_k: Mapping[str, float] = field(default_factory=dict)
    """By quantity: its change for each kelvin, as a fraction. Fitted where it is not given."""
    forecast_h: float | None = None

    def __post_init__(self) -> None:
        for name, choices in (
            ("path", ["auto", *PATHS]),
            ("pooling", ["auto", "none"]),
            ("sudden", ["wearout", "random"]),
        ):
            if getattr(self, name) not in choices:
                raise InputError(f"There is no {name} '{getattr(self, name)}'. {suggest(getattr(self, name), choices)}")
        if self.baseline is not None and self.pooling != "none":
            raise InputError("A known baseline goes with", remedy=advise(RemedyCode.TURN_POOLING_OFF))
        for name, hours in (("skip", self.skip_h), ("forecast", self.forecast_h or 0)):
            if not 0 <= hours < 1e12:
                raise InputError(f"The {name} time is {hours:g} h. Give zero or more hours.")
