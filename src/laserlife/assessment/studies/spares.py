"""The spares that a fleet needs for its random failures, its wear-out, or both."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.law import Law, Stress
from laserlife.analysis.life.model import AnyLaw, average_fit
from laserlife.analysis.random_failures import total_fit
from laserlife.analysis.rates import FIT_HOURS
from laserlife.analysis.studies import positive
from laserlife.analysis.studies.fleet import Spares, renewal_spares, spares
from laserlife.assessment.studies.codes import StudyCode
from laserlife.assessment.studies.unused import unused_by_fit
from laserlife.errors import InputError
from laserlife.notes import Note, Noted

if TYPE_CHECKING:
    from laserlife.assessment.studies.fits import FitSource

_WEAR_OUT_ONLY = Note(StudyCode.SPARES_FOR_WEAR_OUT_ONLY, "This covers wear-out only. Add a random rate with --fit.")


@dataclass(frozen=True)
class Fleet:
    """The units in the field that a stock of spares must cover."""

    units: int
    hours: float
    """The period to cover."""
    confidence: float
    """That the stock suffices."""

    def spares(self, law: AnyLaw, stress: Stress, random_fit: Estimate) -> Spares | None:
        return renewal_spares(self.units, law, self.hours, stress, random_fit=random_fit, confidence=self.confidence)

    def replacement_fit(self, failures: Estimate) -> Estimate:
        """The constant rate that would give as many failures."""
        return failures.times(FIT_HOURS / (self.units * self.hours))


@dataclass(frozen=True)
class SparesStudy(Noted):
    """A fleet's failure rate, and the stock that covers it."""

    average_fit: Estimate
    """The hazard of a unit that is never replaced, averaged over the period, with the random rate."""
    spares: Spares


def spares_from_constants(
    fleet: Fleet, *, random_fit: float | None = None, median_h: float | None = None, sigma: float | None = None
) -> SparesStudy:
    """Covers a stated random rate, a stated lognormal wear-out, or both."""
    positive(hours=fleet.hours, fit=random_fit or None)
    random_rate = Estimate(random_fit or 0.0, None, None)
    if median_h is None or sigma is None:
        return SparesStudy(random_rate, spares(fleet.units, random_rate, fleet.hours, fleet.confidence))
    law = Law.through(median_h, sigma)
    stock = fleet.spares(law, {}, random_rate)
    if stock is None:
        raise InputError("That is too many failures to count. Check the median life, the rate and the period.")
    wear_out_fit = average_fit(law, fleet.hours, {}).value
    rate = None if wear_out_fit is None else wear_out_fit + (random_fit or 0.0)
    return SparesStudy(Estimate.of(rate, None, None), stock)


def spares_from_fit(fleet: Fleet, source: "FitSource", *, random_fit: float | None = None) -> SparesStudy:
    """Covers fitted wear-out at its upper bound, plus the stated random rate or else a stored run's own."""
    from laserlife.assessment.studies.fits import fit_file  # slow to import, and constants do not need it

    positive(hours=fleet.hours, fit=random_fit or None)
    fitted = fit_file(source)
    notes = list(fitted.notes)
    if random_fit is not None:
        random_rate = _exactly(random_fit)
    elif fitted.assessment and fitted.assessment.random:
        random_rate = fitted.assessment.random.fit
    else:
        random_rate = _exactly(0.0)
        notes.append(_WEAR_OUT_ONLY)
    use = fitted.life.use
    model = fitted.model(use)
    rate = total_fit(average_fit(model, fleet.hours, use), random_rate)
    stock = fleet.spares(model, use, random_rate)
    if rate is None or stock is None:
        raise InputError(f"{source.path} puts no upper bound on the rate, so no stock can be shown to suffice.")
    if fitted.assessment and (modes := fitted.assessment.sudden.modes):
        finding = f"The run's {sum(mode.failures for mode in modes)} failures in a mode of their own are left out."
        notes.append(Note(StudyCode.SUDDEN_FAILURES_LEFT_OUT, f"{finding} A plan's [fleet] covers them."))
    notes += fitted.caveats()
    return SparesStudy(rate, stock, notes=(*notes, *unused_by_fit(source, fitted.life)))


def _exactly(value: float) -> Estimate:
    return Estimate(value, low=value, high=value)
