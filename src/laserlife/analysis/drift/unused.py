"""Warnings of what a caller of `fit_drift` gave, and the fit could not use."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from laserlife.analysis.acceleration import TEMPERATURE
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.lives import Settings
from laserlife.analysis.drift.panel import Lot
from laserlife.analysis.drift.table import panels_of
from laserlife.analysis.life.sample import name_some, varies
from laserlife.errors import InputError
from laserlife.notes import Note
from laserlife.quantities import STRESSES


def unknown_names(table: Mapping[str, ArrayLike], lot: Lot, settings: Settings) -> Iterator[Note]:
    for argument, names in (("deaths", settings.deaths), ("set_aside", settings.set_aside)):
        if unknown := sorted(set(names) - set(lot.names)):
            finding = (
                f"{argument} names {name_some(unknown)}, which the table lacks, so that is ignored. Correct the name,"
                " or give a device that was never read one row with NaN for its reading."
            )
            yield Note(AnalysisCode.NAME_NOT_IN_TABLE, finding)
    if unknown := [name for name in settings.drift.per_k if name not in table]:
        finding = f"per_k names {name_some(unknown)}, which is no column of the table, so that is ignored."
        yield Note(AnalysisCode.NAME_NOT_IN_TABLE, finding)


def unnamed_stresses(table: Mapping[str, ArrayLike], lot: Lot, quantities: list[str]) -> Iterator[Note]:
    """Columns that are named like a stress, and whose level differs between the devices of one cell."""
    named = {*lot.stress, *quantities}
    for name in (TEMPERATURE, *(stress.name for stress in STRESSES)):
        if name in named or name not in table:
            continue
        try:
            levels = panels_of(table, quantities[:1], [name])[0].lot.stress[name]
        except InputError:  # the column holds no steady stress
            continue
        if any(varies(name, levels[lot.cell == cell]) for cell in np.unique(lot.cell)):
            finding = (
                f"The devices differ in {name}, from {levels.min():.4g} to {levels.max():.4g}, but are fitted as if it"
                " had no effect. Add it to stresses."
            )
            yield Note(AnalysisCode.STRESS_NOT_NAMED, finding)
