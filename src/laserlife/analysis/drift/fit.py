"""From a table of readings to life at use conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.crossings import Crossings, find_crossings
from laserlife.analysis.drift.devices import Deaths, device_lives, first_failures, forecasts_of
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.drift.panel import Panel
from laserlife.analysis.drift.path_choice import LEAST_FOR_A_SHAPE
from laserlife.analysis.drift.results import BackTest, DriftResult, PathFit, RunnerUp
from laserlife.analysis.drift.shape import PATH_MARGIN
from laserlife.analysis.drift.table import panels_of
from laserlife.analysis.estimate import Estimate, figure, tail
from laserlife.analysis.life.fit import LifeOptions, fit_sample
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError
from laserlife.notes import Note

FAR_REACH = 10.0
"""A typical lifetime of more than this many times the hours on test is a long extrapolation."""
_QUICK_DRAWS = 60


def fit_drift(
    table: Mapping[str, ArrayLike],
    criteria: Sequence[Criterion],
    stresses: Sequence[str] = (),
    life: LifeOptions | None = None,
    options: DriftOptions | None = None,
    *,
    deaths: Deaths | None = None,
    second_opinions: bool = True,
) -> DriftResult:
    """Extrapolate each device's drift to a failure criterion, and fit a life distribution to those lifetimes.

    This is degradation analysis with a general path model:

        reading = baseline + a f(t) + random walk + error shared by a readout + noise

    The amplitude a is lognormal within a cell. The times at which the paths cross a criterion (the pseudo failure
    times) are fitted as in `fit_life`, once for each of 200 seeded draws, so the bounds carry the uncertainty of the
    extrapolation as well as that of the sample. They do not cover a wrong path.

    Parameters
    ----------
    table
        A DataFrame, or columns by name, with a row for each reading: `device`, `hours`, each criterion's quantity
        and each stress. It may also have `measured_c`, the temperature of the reading; `readout`, which labels
        readings taken together; and `oven`.
    criteria
        The failure criteria. The first that a device meets ends its life.
    stresses
        The names of the columns that hold a stress. `temp_c` is the temperature in °C.
    life
        The life distribution, the use conditions, and any Ea or n that is known.
    options
        The path, the pooling, and what is done with sudden failures.
    deaths
        By device: the two times between which it stopped working altogether.
    second_opinions
        Whether to fit the runner-up path too, and to back-test forecasts from the first half of the test.

    Returns
    -------
    DriftResult
        The life fit as `life`, each device's lifetime in `devices`, and each criterion's path in `paths`.
    """
    life = life or LifeOptions()
    options = options or DriftOptions()
    deaths = deaths or {}
    if not criteria:
        raise InputError("There is no failure criterion.", remedy=advise(RemedyCode.GIVE_CRITERION))
    panels = panels_of(table, [criterion.quantity for criterion in criteria], stresses)
    found = [find_crossings(panel, criterion, options) for panel, criterion in zip(panels, criteria, strict=True)]
    result = _fit_lives(found, life, options, deaths=deaths)
    if not second_opinions or result.reach is None:
        return result
    runner_up = _runner_up(result, panels, life=life, options=options, deaths=deaths)
    back_test = _back_test(result, panels, life=life, options=options)
    doubts = _path_doubts(runner_up, result.life.b10_h) + _back_test_doubts(back_test, life.confidence)
    return replace(result, runner_up=runner_up, back_test=back_test, notes=(*result.notes, *doubts))


def _fit_lives(
    found: Sequence[Crossings], life: LifeOptions, options: DriftOptions, *, deaths: Deaths, quick: bool = False
) -> DriftResult:
    """Fit the life model to the crossings. A `quick` fit, for a second opinion, uses fewer draws and no checks."""
    lives = first_failures(found, deaths, options)
    redraws = lives.redraws()[:_QUICK_DRAWS] if quick else lives.redraws()
    fitted = fit_sample(lives.sample(), life, redraws, checks=not quick)
    devices = device_lives(lives, found, forecast_h=options.forecast_h, confidence=life.confidence)
    reaches = [device.reach for device in devices if device.reach is not None]
    reach = float(np.median(reaches)) if reaches else None

    notes = [note for crossings in found for note in crossings.notes]
    notes += lives.notes
    if reach is not None and reach > FAR_REACH:
        finding = (
            f"A long extrapolation: the typical lifetime is {figure(reach, digits=2)} times the hours on test. "
            "It holds only if the drift keeps its path."
        )
        notes.append(Note(AnalysisCode.LONG_EXTRAPOLATION, finding))
    return DriftResult(
        life=fitted,
        devices=devices,
        paths=tuple(_path_fit(crossings, life.confidence) for crossings in found),
        reach=reach,
        crossings=tuple(found),
        notes=(*notes, *fitted.notes),
    )


def _path_fit(found: Crossings, confidence: float) -> PathFit:
    summary = PathFit(criterion=str(found.criterion), per_k=found.per_k)
    trend = found.trend
    if trend is None:
        return summary
    summary = replace(summary, path=trend.curve.path.name, relative=trend.frame.relative)

    shaped = trend.panel.count > 2
    if trend.curve.path.name == "power" and shaped.any():
        exponents = np.exp(trend.theta[shaped])
        middle, low, high = np.quantile(exponents.mean(axis=0), [0.5, tail(confidence), 1 - tail(confidence)])
        exponent = Estimate.of(middle, low, high) if exponents.shape[1] > 1 else Estimate.of(middle, None, None)
        scatter = round(float(np.median(exponents.std(axis=0))), 4)
        summary = replace(summary, exponent=exponent, exponent_scatter=scatter)

    unit = 1.0 if trend.frame.relative else float(trend.frame.scale[0])

    def sd(variance: float) -> float:
        return float(unit * np.sqrt(variance))

    noise = found.noise
    if noise is None:
        own = sd(trend.white.mean())
        return replace(summary, noise=own if own else None)
    return replace(
        summary, noise=sd(noise.white - noise.in_cell), shared_noise=sd(noise.in_cell), wander=sd(noise.wander.mean())
    )


def _runner_up(
    result: DriftResult, panels: Sequence[Panel], *, life: LifeOptions, options: DriftOptions, deaths: Deaths
) -> RunnerUp | None:
    """Refit with the second-best path, for the criterion that ends the most lives."""
    found = list(result.crossings)
    ending = [device.criterion for device in result.devices]
    index = int(np.argmax([ending.count(str(crossings.criterion)) for crossings in found]))
    rival = found[index].rival
    if rival is None:
        return None
    found[index] = find_crossings(panels[index], found[index].criterion, replace(options, path=rival.path))
    other = _fit_lives(found, life, options, deaths=deaths, quick=True)
    return RunnerUp(path=rival.path, worse_by=rival.worse_by, b10_h=other.life.b10_h)


def _path_doubts(runner_up: RunnerUp | None, b10_h: Estimate | None) -> list[Note]:
    """Warn if a path that fits about as well gives less than half the B10, or more than twice it."""
    if runner_up is None or b10_h is None or not b10_h.value:
        return []
    theirs_h = runner_up.b10_h.value if runner_up.b10_h else None
    fits_as_well = runner_up.worse_by < PATH_MARGIN
    agrees = theirs_h is not None and 0.5 < theirs_h / b10_h.value < 2
    if agrees or not fits_as_well:
        return []
    gives = f"a B10 of {figure(theirs_h)} h" if theirs_h else "no B10"
    finding = (
        f"The path matters: {runner_up.path} fits the readings at least about as well, and gives {gives}."
        " The bounds do not cover a wrong path."
    )
    return [Note(AnalysisCode.PATH_MATTERS, finding)]


def _back_test(
    result: DriftResult, panels: Sequence[Panel], *, life: LifeOptions, options: DriftOptions
) -> BackTest | None:
    """Forecast the first criterion's last readings from the first half of the test. None if that is too short."""
    halves = [panel.keep(panel.hours <= 0.505 * panel.last_h[:, None]) for panel in panels]
    if min(half.count.max() for half in halves) < LEAST_FOR_A_SHAPE or halves[0].span_h <= options.skip_h:
        return None
    criteria = [crossings.criterion for crossings in result.crossings]
    found = [find_crossings(half, criterion, options) for half, criterion in zip(halves, criteria, strict=True)]
    then = _fit_lives(found, life, options, deaths={}, quick=True)

    whole = result.crossings[0]
    followed_to_the_end = whole.screened.panel.last_h == whole.readings.last_h
    held = 0
    widths = []
    for index, forecast in enumerate(forecasts_of(found[0], whole.readings.last_h, life.confidence)):
        if forecast is None or forecast.low is None or forecast.high is None:
            continue
        if followed_to_the_end[index] and result.devices[index].basis != "sudden":
            widths.append(forecast.high - forecast.low)
            if forecast.low <= whole.readings.value[index, -1] <= forecast.high:
                held += 1
    if not widths:
        return None
    return BackTest(
        from_h=halves[0].span_h,
        to_h=whole.readings.span_h,
        held=held,
        devices=len(widths),
        mean_width=float(np.mean(widths)),
        b10_h=then.life.b10_h,
    )


def _back_test_doubts(back_test: BackTest | None, confidence: float) -> list[Note]:
    """Warn if so few forecasts held that even bounds ten points short of their confidence would rarely do it."""
    if back_test is None or bdtr(back_test.held, back_test.devices, confidence - 0.1) >= 0.01:
        return []
    finding = (
        f"The back-test failed: forecasts from {figure(back_test.from_h)} h held only {back_test.held} of"
        f" {back_test.devices} last readings. The drift has not kept its course, so distrust the extrapolation."
    )
    return [Note(AnalysisCode.BACK_TEST_FAILED, finding)]
