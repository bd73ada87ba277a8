"""Notes on what a study was given and had no use for."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from laserlife.analysis.acceleration import TEMPERATURE
from laserlife.assessment.studies.codes import StudyCode
from laserlife.notes import Note

if TYPE_CHECKING:
    from laserlife.analysis.life.results import LifeResult
    from laserlife.assessment.studies.fits import FitSource


def unused(flags: Mapping[str, object], why: str) -> list[Note]:
    """A note for each of these flags that was given. `why` ends the sentence "It has no effect"."""
    given = [flag for flag, value in flags.items() if value is not None]
    return [Note(StudyCode.FLAG_WITHOUT_EFFECT, f"{flag} has no effect {why}.") for flag in given]


def accelerating(life: "LifeResult") -> set[str]:
    """The stresses that differ among a fit's devices, or from their level in use."""
    return {
        name
        for name, levels in life.sample.stress.items()
        if levels.min() != levels.max() or life.use.get(name, levels[0]) != levels[0]
    }


def unused_by_fit(source: "FitSource", life: "LifeResult") -> list[Note]:
    """Notes on a stated Ea or n that had no difference of stress to act on."""
    acting = accelerating(life) & set(life.fixed)
    notes = []
    if TEMPERATURE not in acting:
        notes += unused({"--ea": source.ea_ev}, "where no temperature differs among the cells or from --use")
    if not acting - {TEMPERATURE}:
        notes += unused({"--n": source.n}, "where no current or other stress differs among the cells or from --use")
    return notes
