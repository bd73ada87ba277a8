"""Failure modes as competing risks: each is fitted with the failures of the others as survivors."""

from dataclasses import replace

import numpy as np

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.life import at_use
from laserlife.analysis.life.causes import together
from laserlife.analysis.life.results import LifeResult, ModeLife
from laserlife.analysis.life.sample import MODE, Sample
from laserlife.notes import Note

FEWEST_FOR_A_MODE = 3
NO_MODE = "no mode given"


def samples_by_mode(sample: Sample) -> dict[str, Sample]:
    """The sample as each mode sees it. Modes too rare for a fit are joined. Empty unless two or more are left."""
    if MODE not in sample.labels:
        return {}
    mode = np.where(sample.labels[MODE] == "", NO_MODE, sample.labels[MODE])

    def failures(names: list[str]) -> float:
        return float(sample.count @ (sample.failed & np.isin(mode, names)))

    groups = sorted(([name] for name in np.unique(mode[sample.failed]).tolist()), key=failures)
    while len(groups) > 1 and failures(groups[0]) < FEWEST_FOR_A_MODE:
        groups = sorted([groups[1] + groups[0], *groups[2:]], key=failures)
    if len(groups) < 2:
        return {}
    samples = {}
    for names in reversed(groups):
        own = sample.with_times(sample.lower_h, np.where(np.isin(mode, names), sample.upper_h, np.inf))
        samples[" or ".join(names)] = own.take(own.failed | (own.lower_h > 0))
    return samples


def as_competing_risks(pooled: LifeResult, by_mode: dict[str, LifeResult]) -> LifeResult:
    """The pooled fit's Ea, n and σ, with the lives, rates, checks and warnings of all modes together."""
    causes = [life.cause for life in by_mode.values() if life.cause is not None]
    figures = at_use.from_cause(together(causes), pooled.at_h) if len(causes) == len(by_mode) else at_use.AtUse()
    for_all = [note for note in pooled.notes if note.code is AnalysisCode.NO_USE_LEVEL]
    notes = [note.at(f"Mode {name}") for name, life in by_mode.items() for note in life.notes if note not in for_all]
    checks = [
        replace(check, message=f"Mode {name}: {check.message}")
        for name, life in by_mode.items()
        for check in life.checks
    ]
    modes = tuple(ModeLife(name, round(life.sample.failures), life) for name, life in by_mode.items())
    return replace(pooled.with_figures(figures), modes=modes, checks=tuple(checks), notes=(*for_all, *notes))


def modes_left_joined(sample: Sample) -> list[Note]:
    """Say so if there are several modes, and too few failures to part them."""
    names = np.unique(sample.labels[MODE][sample.failed]) if MODE in sample.labels else ()
    if len(names) < 2:
        return []
    finding = f"The {len(names)} failure modes are fitted as one, since a mode needs {FEWEST_FOR_A_MODE} failures."
    return [Note(AnalysisCode.MODES_JOINED, finding)]
