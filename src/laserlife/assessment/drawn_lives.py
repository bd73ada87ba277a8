"""A run's first failures by Monte Carlo, as a second opinion that no verdict rests on."""

from dataclasses import dataclass

from laserlife.analysis.studies.montecarlo import MonteCarlo
from laserlife.assessment.assess import Assessment
from laserlife.assessment.studies.montecarlo import monte_carlo_of_drift
from laserlife.errors import InputError


@dataclass(frozen=True)
class DrawnLives:
    study: MonteCarlo | None
    sentence: str


def drawn_lives_of(assessment: Assessment) -> DrawnLives | None:
    """None unless the plan asks for it."""
    drift = assessment.drift
    if not assessment.records.plan.analysis.monte_carlo:
        return None
    if drift is None:
        return DrawnLives(None, "There is no drift yet to draw lives from by Monte Carlo.")
    at_h = drift.life.at_h
    try:
        study = monte_carlo_of_drift(drift, factor_on="time", at_h=at_h, by_its_law=True)
    except InputError as error:
        return DrawnLives(None, f"No lives can be drawn by Monte Carlo. {error.finding}")
    sentence = (
        f"By Monte Carlo from the drift curves of {len(study.devices)} devices, B10 is"
        f" {study.figures['b10_h'].text('h')}, and wear-out averages {study.figures['average_fit'].text('FIT')} over"
        f" {at_h:,.10g} h. That assumes a power law all the way to failure, so it is not used for the verdict."
    )
    return DrawnLives(study, sentence)
