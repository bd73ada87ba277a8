"""How lifetimes are fitted, and the conditions for which life is wanted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from laserlife.analysis.arguments import check_fields
from laserlife.analysis.life.distributions import Distribution, distribution
from laserlife.errors import InputError

TEN_YEARS_H = 87_600.0


@dataclass(frozen=True)
class LifeOptions:
    """How `fit_life` and `fit_drift` fit lifetimes, and the conditions for which they give life.

    Parameters
    ----------
    dist
        The life distribution: `lognormal`, `weibull` or `exponential`.
    use
        The use conditions, by the name of each stress, such as `{"temp_c": 45, "current_ma": 50}`.
        A stress that is the same in every cell need not be named: the test's level is taken.
    ea_ev
        The activation energy of the Arrhenius law, in eV. It is fitted unless it is given.
    n
        The exponent of the first stress that is not the temperature. It is fitted unless it is given.
    at_h
        When the hazard is taken, and the end of the period of the average rate.
    confidence
        The two-sided confidence level of all bounds.
    bounds
        False leaves out the bounds and the model's checks, which take most of the time. It is meant for bootstraps.
    sigma
        The scale of ln(life). It is fitted unless it is given. Without failures it is the worst from 0.2 to 2.
    regimes
        In place of `n`, for `current_ma`: pairs of the current up to which an exponent holds, and that exponent.
    """

    dist: str = "lognormal"
    use: Mapping[str, float] = field(default_factory=dict)
    ea_ev: float | None = None
    n: float | None = None
    at_h: float = TEN_YEARS_H
    confidence: float = 0.9
    bounds: bool = True
    sigma: float | None = None
    regimes: Sequence[tuple[float, float]] = ()

    def __post_init__(self) -> None:
        check_fields(self)

    def distribution(self) -> Distribution:
        """With σ fixed if it is stated."""
        dist = distribution(self.dist)
        if self.sigma is None:
            return dist
        if dist.sigma is not None or not 0.01 <= self.sigma <= 30:
            raise InputError(f"σ is {self.sigma:g}. Give 0.01 to 30, and none for the exponential distribution.")
        return replace(dist, sigma=self.sigma)
