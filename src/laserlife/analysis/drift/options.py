"""How drift is turned into lifetimes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from laserlife.analysis.arguments import check_fields
from laserlife.analysis.drift.paths import PATHS
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError, suggest


@dataclass(frozen=True)
class DriftOptions:
    """How `fit_drift` turns readings into lifetimes.

    Parameters
    ----------
    path
        The degradation path f(t): `linear`, `sqrt`, `power` (t^m), `exponential`, `log` (ln(1 + t/tau)),
        `saturating` (1 - exp(-t/tau)), `settling` (an early change of either sign, then a line) or `multi` (the early
        change, then `saturating`). `auto` takes the power law unless another path fits clearly better. Whoever
        states a path owns that assumption, so that a verdict may rest on the fitted claim.
    pooling
        `auto` fits one model to the whole lot, and carries the uncertainty of each crossing into the bounds.
        `none` is the textbook way: least squares for each device, and crossings taken as exact.
    skip_h
        Readings before this time, such as those of an annealing period, are not fitted. Their drift still counts
        toward the criterion.
    sudden
        `wearout`: sudden failures are failures in the life fit. `random`: they are kept apart from it.
    baseline
        With pooling `none`: the reading at 0 h, known instead of fitted.
    per_k
        By quantity: its change for each kelvin, as a fraction. For a threshold current that is 1 / T0.
        It is fitted where it is not given.
    forecast_h
        The time for which to forecast each device's reading.
    """

    path: str = "auto"
    pooling: str = "auto"
    skip_h: float = 0.0
    sudden: str = "wearout"
    baseline: float | None = None
    per_k: Mapping[str, float] = field(default_factory=dict)
    forecast_h: float | None = None

    def __post_init__(self) -> None:
        check_fields(self)
        _check_choice("path", self.path, ["auto", *PATHS])
        _check_choice("pooling", self.pooling, ["auto", "none"])
        _check_choice("sudden", self.sudden, ["wearout", "random"])
        if self.baseline is not None and not self.textbook:
            raise InputError("The default always fits the baseline.", remedy=advise(RemedyCode.TURN_POOLING_OFF))
        _check_hours("skip", self.skip_h)
        if self.forecast_h is not None:
            _check_hours("forecast", self.forecast_h)

    @property
    def textbook(self) -> bool:
        """Whether each device is fitted on its own."""
        return self.pooling == "none"


def _check_choice(name: str, chosen: str, choices: list[str]) -> None:
    if chosen not in choices:
        raise InputError(f"There is no {name} '{chosen}'. {suggest(chosen, choices)}")


def _check_hours(name: str, hours: float) -> None:
    if not 0 <= hours < 1e12:
        raise InputError(f"The {name} time is {hours:g} h. Give zero or more hours.")
