"""What a life analysis returns."""

from dataclasses import dataclass, field

from laserlife.analysis.acceleration import TEMPERATURE
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.checks import Check
from laserlife.analysis.life.model import LifeModel
from laserlife.analysis.life.sample import Sample
from laserlife.notes import Noted


@dataclass(frozen=True)
class CellLife:
    """The devices that were tested at one stress."""

    stress: dict[str, float]
    devices: int
    failures: int
    b50_h: Estimate | None
    """What the model says for this cell."""


@dataclass(frozen=True)
class LifeResult(Noted):
    """A fitted life law, and life at use conditions.

    An estimate is None where the data cannot give even a bound, and `warnings` says why.
    """

    dist: str
    use: dict[str, float]
    at_h: float
    confidence: float
    sample: Sample = field(repr=False)
    model: LifeModel | None = field(default=None, repr=False)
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

    def law(self) -> dict[str, float]:
        """The known coefficients, by the name of their stress."""
        known = {}
        for name, coefficient in {TEMPERATURE: self.ea_ev, **self.exponents}.items():
            if coefficient is not None and coefficient.value is not None:
                known[name] = coefficient.value
        return known

    def stated_law(self) -> dict[str, float]:
        """Those of the coefficients that were stated rather than fitted."""
        return {name: coefficient for name, coefficient in self.law().items() if name in self.fixed}
