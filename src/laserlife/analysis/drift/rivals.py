"""Paths that fit about as well as the chosen one. Where they disagree with it, the bounds cover them too."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.crossings import Crossings, along_path
from laserlife.analysis.drift.lives import Settings
from laserlife.analysis.drift.path_choice import Rival
from laserlife.analysis.drift.paths import PATH_WORDS
from laserlife.analysis.drift.results import DriftResult, RunnerUp
from laserlife.analysis.drift.shape import FITS_ALIKE, WITHIN_POWER
from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.life.results import LifeResult
from laserlife.notes import Note

_CLEAR_RATIO = 1.5
_FITS_BETTER = -4.0
"""A rival disagrees if its B10 is this far from the chosen path's, and it fits this much better or is out of bounds."""
_FITS_CLEARLY_BETTER = -6.0
_SLOWING = ("saturating", "log")
"""On a straight line one of these often fits a little better by chance, so that alone is not worth a warning."""
_ENDLESS_H = 1e8
"""Over ten thousand years."""
_VAGUE_RATIO = 100.0


def with_rivals(result: DriftResult, settings: Settings) -> DriftResult:
    """Refit with the paths that come next, for the criterion that ends the most lives."""
    found = list(result.crossings)
    ending = [device.criterion for device in result.devices]
    index = int(np.argmax([ending.count(str(crossings.criterion)) for crossings in found]))
    chosen = found[index]
    life = result.life
    runner_up = None
    notes = []
    covered_paths = []
    for rival in _worth_a_fit(chosen.choice.rivals if chosen.choice else ()):
        found[index] = along_path(chosen, rival.path, settings.drift)
        theirs = settings.fit(found)
        runner_up = runner_up or RunnerUp(path=rival.path, worse_by=rival.worse_by, b10_h=theirs.b10_h)
        if _cannot_be_ruled_out(rival, chosen) and _disagree(result.life.b10_h, theirs.b10_h, rival):
            covered = _covering(life, theirs) if _may_widen(found[index], settings) else None
            if rival.path not in _SLOWING or rival.worse_by < _FITS_CLEARLY_BETTER:
                notes.append(_path_matters(rival, theirs, covered=covered is not None))
            if covered:
                life = covered
                covered_paths.append(rival.path)
    return replace(
        result, life=life, runner_up=runner_up, covered_paths=tuple(covered_paths), notes=(*result.notes, *notes)
    )


def _worth_a_fit(rivals: Sequence[Rival]) -> list[Rival]:
    """The runner-up, which is always shown, and the best of those that are more than a special power law."""
    unlike = [rival for rival in rivals if rival.path not in WITHIN_POWER and rival.worse_by < FITS_ALIKE]
    return list(dict.fromkeys([*rivals[:1], *unlike[:1]]))


def _cannot_be_ruled_out(rival: Rival, chosen: Crossings) -> bool:
    assert chosen.choice is not None
    if rival.path in WITHIN_POWER and chosen.choice.curve.path.name == "power":  # whose bounds cover it already
        return False
    if rival.path in _SLOWING and chosen.readings.lot.cells > 1:  # with a time constant for each cell, it gains more
        return rival.worse_by < _FITS_CLEARLY_BETTER
    return rival.worse_by < FITS_ALIKE


def _disagree(ours: Estimate | None, theirs: Estimate | None, rival: Rival) -> bool:
    if ours is None or not ours.value:
        return False
    if theirs is None or not theirs.value:
        return True
    near = 1 / _CLEAR_RATIO < theirs.value / ours.value < _CLEAR_RATIO
    within_bounds = (ours.low or 0) <= theirs.value <= (ours.high or np.inf)
    return not near and (rival.worse_by < _FITS_BETTER or not within_bounds)


def _may_widen(rival: Crossings, settings: Settings) -> bool:
    """A path that was stated is the user's own assumption, and one that levels off gives no life to cover."""
    return settings.drift.path == "auto" and not settings.drift.textbook and not rival.levels_off


def _covering(life: LifeResult, other: LifeResult) -> LifeResult | None:
    model = life.model_covering(other)
    if model is None or other.b10_h is None or other.b10_h.value is None:
        return None
    return replace(life.with_figures(life.figures().covering(other.figures())), model=model)


def _path_matters(rival: Rival, theirs: LifeResult, *, covered: bool) -> Note:
    bounds = "The bounds are widened to cover it." if covered else "The fitted bounds do not cover that."
    finding = (
        f"The result depends on the drift path: {PATH_WORDS[rival.path]} fits the readings at least as well, and"
        f" gives {rival_b10_text(theirs.b10_h)}. {bounds}"
    )
    return Note(AnalysisCode.PATH_MATTERS, finding)


def rival_b10_text(b10_h: Estimate | None) -> str:
    """What a rival path gives, with a figure only where the figure means something."""
    if b10_h is None or not b10_h.value:
        return "no estimate of B10"
    if b10_h.value >= _ENDLESS_H:
        return "a B10 too long for any test to support"
    if not b10_h.low or b10_h.value / b10_h.low > _VAGUE_RATIO:
        return "a B10 too uncertain to quote"
    if b10_h.value < 1:
        return "a B10 of under an hour"
    if b10_h.high is None or b10_h.high >= _ENDLESS_H:
        return f"a B10 of about {figure(b10_h.value, digits=2)} h"
    return f"a B10 of {b10_h.text('h')}"
