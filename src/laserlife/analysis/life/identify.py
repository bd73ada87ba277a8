"""What a sample can tell, and why it cannot tell the rest."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.acceleration import TEMPERATURE, describe
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Flags
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.sample import Sample, levels
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.notes import Note, Remedy

_CONFOUNDED = 0.01
"""Stresses moved together if their correlation matrix has an eigenvalue below this."""


@dataclass(frozen=True)
class Scope:
    rows: Flags | None
    """Those that a model can be fitted to, or None if no model can."""
    fitted: tuple[str, ...] = ()
    held: tuple[str, ...] = ()
    """Stresses with one level in those rows and no law: the model holds at that level only."""
    reasons: tuple[Note, ...] = ()


def symbol(name: str) -> str:
    return "Ea" if name == TEMPERATURE else f"n for {name}"


def remedy(names: tuple[str, ...] | list[str]) -> Remedy | None:
    """The advice to state Ea or n for these stresses. None if there are no stresses."""
    if not names:
        return None
    if TEMPERATURE not in names:
        return advise(RemedyCode.STATE_N)
    if len(names) == 1:
        return advise(RemedyCode.STATE_EA)
    return advise(RemedyCode.STATE_EA_OR_N if names[0] == TEMPERATURE else RemedyCode.STATE_N_OR_EA)


def no_use_level(name: str) -> Note:
    return Note(
        AnalysisCode.NO_USE_LEVEL,
        f"{name} varies, so a life needs its use level.",
        advise(RemedyCode.GIVE_USE_LEVEL, name),
    )


def identify(sample: Sample, dist: Distribution, fixed: Mapping[str, float]) -> Scope:
    unknown = tuple(name for name in sample.stress if name not in fixed)
    what = ", ".join(["a lifetime", *map(symbol, unknown)])
    if sample.failures < 2:
        seen = "No device failed" if sample.failures == 0 else "Only one device failed"
        return Scope(
            None,
            reasons=(Note(AnalysisCode.TOO_FEW_FAILURES, f"{seen}, so the data cannot give {what}.", remedy(unknown)),),
        )
    rows, held, reasons = np.ones(len(sample.cell), dtype=bool), [], []
    for name in unknown:
        level = levels(name, sample.stress[name])
        if len(failing := np.unique(level[sample.failed])) == 1:
            held.append(name)
            rows &= level == failing[0]
            if level.max() > 0:
                where = describe({name: float(sample.stress[name][sample.failed].mean())})
                reasons.append(
                    Note(
                        AnalysisCode.FAILURES_AT_ONE_LEVEL,
                        f"All failures are at {where}, so {symbol(name)} is unknown.",
                        remedy([name]),
                    )
                )
    fitted = tuple(name for name in unknown if name not in held)
    if len(fitted) > 1:
        failing_cells = sample.take(sample.failed)
        one_each = np.unique(failing_cells.cell, return_index=True)[1]
        if np.linalg.eigvalsh(np.corrcoef(failing_cells.covariates(fitted)[one_each].T))[0] < _CONFOUNDED:
            why = Note(
                AnalysisCode.STRESSES_CONFOUNDED,
                f"{' and '.join(fitted)} are confounded: they change together in the cells with failures, so "
                f"their effects cannot be told apart. Add a cell that changes only one.",
                remedy(fitted),
            )
            return Scope(None, reasons=(*reasons, why))
    if sample.failures < len(fitted) + 2 - (dist.sigma is not None):
        why = Note(
            AnalysisCode.TOO_FEW_FAILURES, f"{sample.failures:g} failures are too few to give {what}.", remedy(unknown)
        )
        return Scope(None, reasons=(*reasons, why))
    return Scope(rows, fitted, tuple(held), tuple(reasons))
