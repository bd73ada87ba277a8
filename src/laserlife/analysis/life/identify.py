"""Which coefficients of the life law a sample can identify, and why it cannot identify the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.acceleration import TEMPERATURE, Coefficient, describe
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Flags
from laserlife.analysis.life.distributions import Distribution
from laserlife.analysis.life.sample import Sample, levels
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.notes import Note, Remedy
from laserlife.quantities import label

_CONFOUNDED = 0.01
"""Stresses moved together if their correlation matrix has an eigenvalue below this."""


@dataclass(frozen=True)
class Scope:
    """What can be fitted to a sample."""

    rows: Flags | None
    """Those that a model can be fitted to, or None if no model can."""
    fitted: tuple[str, ...] = ()
    held: tuple[str, ...] = ()
    """Stresses with one level in those rows and no law: the model holds at that level only."""
    reasons: tuple[Note, ...] = ()


def symbol(name: str) -> str:
    """What a message calls the coefficient of this stress."""
    return "Ea" if name == TEMPERATURE else f"n for {label(name)}"


def advise_stating_law(names: Sequence[str]) -> Remedy | None:
    """The advice to state Ea or n for these stresses. None if there are no stresses."""
    if not names:
        return None
    if TEMPERATURE not in names:
        return advise(RemedyCode.STATE_N)
    if len(names) == 1:
        return advise(RemedyCode.STATE_EA)
    return advise(RemedyCode.STATE_EA_OR_N if names[0] == TEMPERATURE else RemedyCode.STATE_N_OR_EA)


def no_use_level(name: str) -> Note:
    """The warning that a stress differs between cells, and has no level at use."""
    return Note(
        AnalysisCode.NO_USE_LEVEL,
        f"{name} varies, so a life needs its use level.",
        advise(RemedyCode.GIVE_USE_LEVEL, name),
    )


def lots_confounded(names: Sequence[str]) -> Note:
    """The warning that these stresses change only from lot to lot."""
    finding = (
        f"No lot was tested at more than one {' or '.join(names)}, so a difference between lots cannot be told from"
        f" acceleration, and there is no {' or '.join(map(symbol, names))}. Put each lot in every cell."
    )
    return Note(AnalysisCode.LOTS_CONFOUNDED, finding, advise_stating_law(names))


def identify(sample: Sample, dist: Distribution, fixed: Mapping[str, Coefficient]) -> Scope:
    """Decide which rows a model can be fitted to, and which of the stresses not `fixed` get a coefficient."""
    unknown = tuple(name for name in sample.stress if name not in fixed)
    wanted = ", ".join(["a lifetime", *map(symbol, unknown)])
    if sample.failures < 2:
        seen = "No device failed" if sample.failures == 0 else "Only one device failed"
        finding = f"{seen}, so the data cannot give {wanted}."
        return Scope(rows=None, reasons=(Note(AnalysisCode.TOO_FEW_FAILURES, finding, advise_stating_law(unknown)),))

    scope = _hold_single_levels(sample, unknown)
    sigmas_to_fit = 1 if dist.sigma is None else 0
    if _confounded(sample, scope.fitted):
        finding = (
            f"{' and '.join(scope.fitted)} are confounded: they change together in the cells with failures, so "
            "their effects cannot be told apart. Add a cell that changes only one."
        )
        why = Note(AnalysisCode.STRESSES_CONFOUNDED, finding, advise_stating_law(scope.fitted))
    elif sample.failures < 1 + len(scope.fitted) + sigmas_to_fit:
        finding = f"{sample.failures:g} failures are too few to give {wanted}."
        why = Note(AnalysisCode.TOO_FEW_FAILURES, finding, advise_stating_law(unknown))
    else:
        return scope
    return Scope(rows=None, reasons=(*scope.reasons, why))


def _hold_single_levels(sample: Sample, unknown: tuple[str, ...]) -> Scope:
    """A stress whose failures are all at one level gets no coefficient, and only the rows at that level are fitted."""
    rows = np.ones(len(sample.cell), dtype=bool)
    held = []
    reasons = []
    for name in unknown:
        level = levels(name, sample.stress[name])
        failing_levels = np.unique(level[sample.failed])
        if len(failing_levels) != 1:
            continue
        held.append(name)
        rows &= level == failing_levels[0]
        if level.max() > 0:
            where = describe({name: float(sample.stress[name][sample.failed].mean())})
            finding = f"All failures are at {where}, so {symbol(name)} is unknown."
            reasons.append(Note(AnalysisCode.FAILURES_AT_ONE_LEVEL, finding, advise_stating_law([name])))
    fitted = tuple(name for name in unknown if name not in held)
    return Scope(rows=rows, fitted=fitted, held=tuple(held), reasons=tuple(reasons))


def _confounded(sample: Sample, fitted: tuple[str, ...]) -> bool:
    """Whether these stresses change together across the cells that have failures."""
    if len(fitted) < 2:
        return False
    failures = sample.take(sample.failed)
    _, one_row_a_cell = np.unique(failures.cell, return_index=True)
    correlation = np.corrcoef(failures.covariates(fitted)[one_row_a_cell].T)
    return bool(np.linalg.eigvalsh(correlation)[0] < _CONFOUNDED)
