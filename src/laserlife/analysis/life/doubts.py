"""Reasons to distrust a life model, apart from the checks that it failed."""

from collections.abc import Iterator, Mapping

from laserlife.analysis.acceleration import CURRENT, TEMPERATURE, Regimes, acceleration_factor, describe
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.life.floor import milder
from laserlife.analysis.life.identify import symbol
from laserlife.analysis.life.law import Stress
from laserlife.analysis.life.model import LifeModel
from laserlife.analysis.life.results import LifeResult
from laserlife.analysis.life.sample import Sample
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.notes import Note
from laserlife.quantities import STRESSES, TOO_COLD_K, TOO_HOT_C

FEW_LIFETIMES = 8
EARLY_FAILURE_SIGMA = 3
_EA_EV = (1.1, 1.5)
_N = (5.0, 8.0)
"""The most that is usual for the wear-out of a laser, and a value that is clearly beyond that. Both are conventions."""
_FAR_BELOW = 1.75
_LARGE_CREDIT = 4.0
"""A drive below those tested is the point of a life test. It is doubted if it is this far, or this much rests on it."""
_LASER_DRIVES = {stress.name for stress in STRESSES}


def model_doubts(sample: Sample, model: LifeModel, fitted: Mapping[str, Estimate], sigma: Estimate) -> Iterator[Note]:
    """`fitted` has the Ea and n that were not stated."""
    if model.form.confidence is None:
        finding = "Bounds and checks were left out, so nothing says how far these values can be trusted."
        yield Note(AnalysisCode.BOUNDS_LEFT_OUT, finding)
        return
    if sample.failures < FEW_LIFETIMES:
        finding = f"The fit rests on only {sample.failures:g} lifetimes."
        if model.draws is None:
            finding += " With so few, likelihood bounds are too narrow."
        yield Note(AnalysisCode.FEW_LIFETIMES, finding)
    for name, coefficient in fitted.items():
        if coefficient.low is None or coefficient.low <= 0:
            finding = f"{symbol(name)} is {coefficient.text()}: the data do not show that this stress shortens life."
            yield Note(AnalysisCode.ACCELERATION_NOT_SHOWN, finding)
    if sigma.value is not None and sigma.value > EARLY_FAILURE_SIGMA:
        finding = (
            f"σ is {sigma.value:.3g}, so the failure rate falls with time. That is a defective share rather"
            " than wear-out, and the B-lives mean little."
        )
        yield Note(AnalysisCode.EARLY_FAILURES, finding, advise(RemedyCode.TRY_BURN_IN))


def law_doubts(life: LifeResult) -> Iterator[Note]:
    """An Ea or n that no mechanism has, whether it was fitted or stated."""
    drives = {name: n for name, n in life.exponents.items() if name in _LASER_DRIVES}
    for name, coefficient in {TEMPERATURE: life.ea_ev, **drives}.items():
        usual, beyond = _EA_EV if name == TEMPERATURE else _N
        if coefficient is None or (coefficient.value or 0) <= beyond or (coefficient.low or 0) <= usual:
            continue
        suspect = "the temperatures and any thermal resistance" if name == TEMPERATURE else "for self-heating"
        finding = (
            f"{symbol(name)} is {coefficient.text('eV' if name == TEMPERATURE else '')}, and the wear-out of lasers"
            f" seldom has more than {usual:g}. Check {suspect}, and whether the harshest cell fails in another way."
        )
        yield Note(AnalysisCode.LAW_BEYOND_MECHANISMS, finding)


def kelvin_doubts(life: LifeResult) -> Iterator[Note]:
    if TEMPERATURE not in life.sample.stress:
        return
    tested_c = life.sample.stress[TEMPERATURE]
    if tested_c.max() >= TOO_HOT_C and tested_c.min() >= TOO_COLD_K:
        which, level = "The coolest test temperature", tested_c.min()
    elif life.use.get(TEMPERATURE, 0) >= TOO_HOT_C:
        which, level = "The use temperature", life.use[TEMPERATURE]
    else:
        return
    finding = f"{which} is taken as {level:g} °C. If it is in kelvin, every figure is wrong: subtract 273.15."
    yield Note(AnalysisCode.LOOKS_LIKE_KELVIN, finding)


def drive_doubts(life: LifeResult, stress: Stress) -> Iterator[Note]:
    """A current, or another drive, that lies outside those tested."""
    for name, coefficient in life.law().items():
        if name == TEMPERATURE or name not in stress:
            continue
        level = stress[name]
        least = float(life.sample.stress[name].min())
        most = float(life.sample.stress[name].max())
        if milder(name, level, than=most) < -1:
            finding = (
                f"{describe({name: level})} is above the highest level tested, {describe({name: most})}. Life often"
                " falls faster there than the law says."
            )
            yield Note(AnalysisCode.DRIVE_OUTSIDE_TESTED, finding)
        elif not isinstance(coefficient, Regimes):
            credit = float(acceleration_factor({name: coefficient}, {name: least}, {name: level}))
            if level < least and credit > 1 and (least > _FAR_BELOW * level or credit > _LARGE_CREDIT):
                finding = (
                    f"n = {coefficient:.3g} is extrapolated from the lowest level tested, {describe({name: least})},"
                    f" down to {describe({name: level})}, which multiplies the life by {figure(credit)}. The"
                    " exponent is often smaller at a lower drive."
                )
                remedy = advise(RemedyCode.STATE_REGIMES) if name == CURRENT else None
                yield Note(AnalysisCode.DRIVE_OUTSIDE_TESTED, finding, remedy)
