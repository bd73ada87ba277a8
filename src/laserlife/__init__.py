"""Burn-in and life tests for lasers. The public API is what `__all__` names; docs/python.md shows it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from laserlife.version import __version__ as __version__

if TYPE_CHECKING:
    from laserlife.analysis.drift.criterion import Criterion
    from laserlife.analysis.drift.fit import fit_drift
    from laserlife.analysis.drift.options import DriftOptions
    from laserlife.analysis.estimate import Estimate
    from laserlife.analysis.li import analyse_sweep
    from laserlife.analysis.life.fit import fit_life
    from laserlife.analysis.life.options import LifeOptions
    from laserlife.assessment.tables import open_run
    from laserlife.errors import InputError
    from laserlife.rehearsal.api import RehearsalStuck, rehearse

__all__ = [
    "Criterion",
    "DriftOptions",
    "Estimate",
    "InputError",
    "LifeOptions",
    "RehearsalStuck",
    "analyse_sweep",
    "fit_drift",
    "fit_life",
    "open_run",
    "rehearse",
]

_HOMES = {
    "Criterion": "analysis.drift.criterion",
    "DriftOptions": "analysis.drift.options",
    "Estimate": "analysis.estimate",
    "InputError": "errors",
    "LifeOptions": "analysis.life.options",
    "RehearsalStuck": "rehearsal.api",
    "analyse_sweep": "analysis.li",
    "fit_drift": "analysis.drift.fit",
    "fit_life": "analysis.life.fit",
    "open_run": "assessment.tables",
    "rehearse": "rehearsal.api",
}


def __dir__() -> list[str]:
    """For completion, which would not find a name before its first use."""
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    """Imported on first use, so that the command line starts without numpy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'laserlife' has no attribute '{name}'")
    return getattr(import_module(f"laserlife.{_HOMES[name]}"), name)
