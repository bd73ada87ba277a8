"""What a life analysis returns."""

from dataclasses import dataclass, field, replace

from laserlife.analysis.acceleration import CURRENT, TEMPERATURE, Coefficient, Regimes, describe
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.at_use import AtUse
from laserlife.analysis.life.causes import Cause
from laserlife.analysis.life.checks import Check
from laserlife.analysis.life.lots import Lots
from laserlife.analysis.life.model import LifeModel
from laserlife.analysis.life.options import LifeOptions
from laserlife.analysis.life.sample import Sample
from laserlife.analysis.life.weak import WeakShare
from laserlife.analysis.shown import Plotted
from laserlife.notes import Noted

LIFE_KEYS = ("ea_ev", "n", "sigma", "b1_h", "b10_h", "b50_h", "hazard_fit", "average_fit")
"""The estimates of a life fit. In JSON each is null where it is unknown, also if there is no fit at all."""


@dataclass(frozen=True)
class CellLife:
    """The devices that were tested at one stress."""

    stress: dict[str, float]
    devices: int
    failures: int
    b50_h: Estimate | None
    """What the model says for this cell."""


@dataclass(frozen=True)
class ModeLife:
    """One failure mode, fitted with the failures of the others as survivors."""

    mode: str
    failures: int
    life: "LifeResult" = field(repr=False)


@dataclass(frozen=True, repr=False)
class LifeResult(Plotted, Noted):
    """A fitted life law, and life at use conditions.

    An estimate is None where the data cannot give even a bound, and `warnings` says why.
    """

    _IN_REPR = ("b10_h", "average_fit")

    dist: str
    use: dict[str, float]
    at_h: float
    confidence: float
    sample: Sample = field(repr=False)
    model: LifeModel | None = field(default=None, repr=False)
    options: LifeOptions = field(default_factory=LifeOptions, repr=False, kw_only=True)
    ea_ev: Estimate | None = None
    n: Estimate | None = None
    """The exponent of the first stress that is not the temperature."""
    exponents: dict[str, Estimate] = field(default_factory=dict)
    fixed: tuple[str, ...] = ()
    """The stresses whose Ea or n was stated rather than fitted."""
    sigma: Estimate | None = None
    b1_h: Estimate | None = None
    b10_h: Estimate | None = None
    b50_h: Estimate | None = None
    hazard_fit: Estimate | None = None
    """The wear-out hazard at `at_h`."""
    average_fit: Estimate | None = None
    """The average wear-out rate up to `at_h`."""
    loglik: float | None = None
    cells: tuple[CellLife, ...] = ()
    checks: tuple[Check, ...] = ()
    lots: Lots | None = None
    """None unless there are several to compare."""
    weak_share: WeakShare | None = None
    modes: tuple[ModeLife, ...] = ()
    """With modes, the lives and rates are of all together. `model`, Ea, n and sigma are of one fit to all failures."""
    regimes: Regimes | None = None
    """Stated in place of n."""
    cause: Cause | None = field(default=None, repr=False, compare=False)
    """The rates at use conditions, at any time."""

    @property
    def terms(self) -> list[str]:
        """The period of the rates and the confidence of the bounds, in words."""
        return [f"FIT over {self.at_h:,.10g} h", f"{100 * self.confidence:g} % bounds"]

    def _figures(self) -> dict[str, Estimate | float | None]:
        return {key: getattr(self, key) for key in LIFE_KEYS}

    def _context(self) -> list[str]:
        conditions = [f"at {describe(self.use)}"] if self.use else []
        return [self.dist, *conditions, *self.terms]

    def law(self) -> dict[str, Coefficient]:
        """The known coefficients, by the name of their stress."""
        known: dict[str, Coefficient] = {CURRENT: self.regimes} if self.regimes else {}
        for name, coefficient in self.coefficients().items():
            if coefficient.value is not None:
                known[name] = coefficient.value
        return known

    def stated_law(self) -> dict[str, Coefficient]:
        """Those of the coefficients that were stated rather than fitted."""
        return {name: coefficient for name, coefficient in self.law().items() if name in self.fixed}

    def coefficients(self) -> dict[str, Estimate]:
        """Ea and each n, with their bounds."""
        return ({TEMPERATURE: self.ea_ev} if self.ea_ev else {}) | self.exponents

    def whole_model(self) -> LifeModel | None:
        """The model, if it knows the law of every stress and so holds at any level of them."""
        return self.model if len(self.law()) >= len(self.sample.stress) else None

    def figures(self) -> AtUse:
        lives_h = (self.b1_h, self.b10_h, self.b50_h)
        return AtUse(lives_h=lives_h, hazard_fit=self.hazard_fit, average_fit=self.average_fit, cause=self.cause)

    def with_figures(self, figures: AtUse) -> "LifeResult":
        b1_h, b10_h, b50_h = figures.lives_h
        return replace(
            self,
            b1_h=b1_h,
            b10_h=b10_h,
            b50_h=b50_h,
            hazard_fit=figures.hazard_fit,
            average_fit=figures.average_fit,
            cause=figures.cause,
            notes=(*self.notes, *figures.notes),
        )

    def model_covering(self, other: "LifeResult") -> LifeModel | None:
        """This model, with bounds that cover the other's. None unless the other knows the law of the same stresses."""
        if self.model is None or other.model is None or set(self.law()) - set(other.law()):
            return None
        return self.model.covering(other.model)
