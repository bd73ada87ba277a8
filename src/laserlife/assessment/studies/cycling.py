"""Solder fatigue from a study file, with the test's life as the file states it or as its failures give it."""

from dataclasses import dataclass
from pathlib import Path

from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.fit import fit_life
from laserlife.analysis.life.model import LifeModel
from laserlife.analysis.life.options import LifeOptions
from laserlife.analysis.studies.cycling import Cycling, cycle_life, moments_of, with_bounds_on_shape
from laserlife.errors import InputError
from laserlife.files.lifetimes import read_lifetimes
from laserlife.files.studies import CyclingFile
from laserlife.files.table import ReadOptions
from laserlife.files.toml import load_toml
from laserlife.notes import Noted


@dataclass(frozen=True)
class CyclingStudy(Noted):
    """The fatigue life in use, and the name of the law that gave it."""

    law_name: str
    life: Cycling


@dataclass(frozen=True)
class _TestLife(Noted):
    mean_cycles: Estimate
    sd_cycles: float | None
    model: LifeModel | None = None


def cycling_study(path: Path, *, failures: Path | None = None, confidence: float = 0.9) -> CyclingStudy:
    """Converts a thermal cycling test to a life in use. `failures` is a life table with a `cycles` column."""
    file = load_toml(path, CyclingFile)
    if failures is None:
        tested = _TestLife(Estimate(file.test.mean_cycles, None, None), file.test.sd_cycles)
    else:
        tested = _fit_failures(failures, confidence)
    if tested.mean_cycles.value is None:
        raise InputError(f"{path}: give test.mean_cycles, or the test's failures with --from.")
    life = cycle_life(
        file.law.law(),
        test=file.test.cycle(),
        use=file.use.cycle(),
        heights_um=file.joint.heights(),
        mean_cycles=tested.mean_cycles,
        sd_cycles=tested.sd_cycles,
    )
    if tested.model:
        life = with_bounds_on_shape(life, tested.model)
    return CyclingStudy(file.law.name, life, notes=(*tested.notes, *life.notes))


def _fit_failures(path: Path, confidence: float) -> _TestLife:
    """Fits a Weibull to the cycles, which are read as hours so that nothing converts them."""
    data = read_lifetimes(path, ReadOptions(time="cycles", time_unit="h"), use={})
    options = LifeOptions(dist="weibull", confidence=confidence)
    life = fit_life(data.hours_lower, data.hours_upper, count=data.count, options=options)
    if life.model is None:
        reason = life.notes[0]
        raise InputError(reason.finding, remedy=reason.remedy).at(path)
    mean_cycles, sd_cycles = moments_of(life.model)
    return _TestLife(mean_cycles, sd_cycles, life.model, notes=tuple(data.table.notes))
