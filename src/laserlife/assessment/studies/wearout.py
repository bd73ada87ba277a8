"""The Goldthwaite curve of a stated or a fitted life law, and the time to a ppm or a hazard."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.law import Law, Stress
from laserlife.analysis.life.model import AnyLaw
from laserlife.analysis.studies import positive
from laserlife.analysis.studies.wearout import WearOut, hours_to_ppm, hours_until_hazard, law_from_quantiles, wear_out
from laserlife.assessment.studies.codes import StudyCode
from laserlife.errors import InputError
from laserlife.notes import Note, Noted

if TYPE_CHECKING:
    from laserlife.assessment.studies.fits import FitSource

Quantile = tuple[float, float]
"""A share, and the hours by which it has failed."""


@dataclass(frozen=True)
class WearOutQuestions:
    """What is asked of the curve."""

    at_h: float
    """When the hazard, its average and the share worn out are taken."""
    ppm: float | None = None
    """Asks for the time to this many worn out."""
    until_fit: float | None = None
    """Asks for the time until the hazard reaches this."""


@dataclass(frozen=True)
class WearOutStudy(Noted):
    """A law's wear-out curve at use conditions."""

    law: AnyLaw
    use: Stress
    curve: WearOut
    to_ppm_h: Estimate | None
    until_fit_h: Estimate | None
    """Each time is None unless it was asked for."""


def wear_out_from_constants(
    questions: WearOutQuestions,
    *,
    median_h: float | None = None,
    sigma: float | None = None,
    quantiles: tuple[Quantile, Quantile] | None = None,
    dist: str | None = None,
) -> WearOutStudy:
    """Takes the law from a median and σ, or from two quantiles. Beside a median, the quantiles give only σ."""
    positive(median_h=median_h, sigma=sigma)
    dist = dist or "lognormal"
    law = None
    if quantiles:
        first, second = quantiles
        law = law_from_quantiles(first, second, dist)
        sigma = sigma or law.sigma
    if median_h and sigma:
        law = Law.through(median_h, sigma, dist=dist)
    if law is None:
        raise InputError("A life law needs a median and σ, or two quantiles.")
    return _study(questions, law, use={})


def wear_out_from_fit(questions: WearOutQuestions, source: "FitSource") -> WearOutStudy:
    """Takes the law from a fit, at that fit's use conditions."""
    from laserlife.assessment.studies.fits import fit_file  # slow to import, and constants do not need it

    fitted = fit_file(source)
    use = fitted.life.use
    return _study(questions, fitted.model(use), use=use, fit_notes=(*fitted.notes, *fitted.caveats()))


def _study(questions: WearOutQuestions, law: AnyLaw, *, use: Stress, fit_notes: Iterable[Note] = ()) -> WearOutStudy:
    curve = wear_out(law, questions.at_h, use)
    notes = [*fit_notes, *_curve_notes(curve)]
    to_ppm_h = None
    until_fit_h = None
    if questions.ppm is not None:
        to_ppm_h = hours_to_ppm(law, questions.ppm, use)
    if questions.until_fit is not None:
        until_fit_h = hours_until_hazard(law, questions.until_fit, use)
        if until_fit_h.value is None:
            never = f"The hazard never rises to {questions.until_fit:g} FIT."
            notes.append(Note(StudyCode.HAZARD_NEVER_REACHED, never))
    return WearOutStudy(law, use, curve, to_ppm_h=to_ppm_h, until_fit_h=until_fit_h, notes=tuple(notes))


def _curve_notes(curve: WearOut) -> list[Note]:
    notes = []
    if curve.peak_fit is None:
        notes.append(Note(StudyCode.NO_HAZARD_PEAK, "Only a lognormal hazard has a peak."))
    if not curve.hazard_fit.value:
        exponent = curve.log10_hazard_fit.value or 0
        beyond = f"The hazard is outside the range of a floating-point number: 10^{exponent:.6g} FIT."
        notes.append(Note(StudyCode.HAZARD_OUT_OF_RANGE, beyond))
    return notes
