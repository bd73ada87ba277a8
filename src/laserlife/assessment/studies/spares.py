"""The spares that a fleet needs for its random failures, its wear-out, or both."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.law import Law
from laserlife.analysis.life.model import average_fit
from laserlife.analysis.random_failures import total_fit
from laserlife.analysis.studies import positive
from laserlife.analysis.studies.fleet import Spares, spares
from laserlife.assessment.studies.codes import StudyCode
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

    def spares(self, rate_fit: Estimate) -> Spares:
        return spares(self.units, rate_fit, hours=self.hours, confidence=self.confidence)


@dataclass(frozen=True)
class SparesStudy(Noted):
    """A fleet's failure rate, and the stock that covers it."""

    average_fit: Estimate
    """Wear-out averaged over the period, plus the random rate."""
    spares: Spares


def spares_from_constants(
    fleet: Fleet, *, random_fit: float | None = None, median_h: float | None = None, sigma: float | None = None
) -> SparesStudy:
    """Covers a stated random rate, a stated lognormal wear-out, or their sum."""
    positive(hours=fleet.hours, fit=random_fit or None)
    wear_out_fit = 0.0
    if median_h is not None and sigma is not None:
        average = average_fit(Law.through(median_h, sigma), fleet.hours, {}).value
        wear_out_fit = math.inf if average is None else average
    rate = Estimate.of((random_fit or 0) + wear_out_fit, None, None)
    return SparesStudy(rate, fleet.spares(rate))


def spares_from_fit(fleet: Fleet, source: "FitSource", *, random_fit: float | None = None) -> SparesStudy:
    """Covers fitted wear-out at its upper bound, plus the stated random rate or else a stored run's own."""
    from laserlife.assessment.studies.fits import fit_file  # slow to import, and constants do not need it

    positive(hours=fleet.hours, fit=random_fit or None)
    fitted = fit_file(source)
    notes = list(fitted.notes)
    random_rate: Estimate | None
    if random_fit is not None:
        random_rate = _exactly(random_fit)
    elif fitted.assessment and fitted.assessment.random:
        random_rate = fitted.assessment.random.fit
    else:
        random_rate = _exactly(0.0)
        notes.append(_WEAR_OUT_ONLY)
    use = fitted.life.use
    rate = total_fit(average_fit(fitted.model(use), fleet.hours, use), random_rate)
    if rate is None or rate.high is None:
        raise InputError(f"{source.path} puts no upper bound on the rate, so no stock can be shown to suffice.")
    return SparesStudy(rate, fleet.spares(rate), notes=tuple(notes))


def _exactly(value: float) -> Estimate:
    return Estimate(value, low=value, high=value)
