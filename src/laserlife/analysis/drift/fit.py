"""From a table of readings to life at use conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.crossings import Crossings, find_crossings
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.drift.panel import Panel
from laserlife.analysis.drift.results import BackTest, DeviceLife, DriftResult, PathFit, RunnerUp
from laserlife.analysis.drift.screen import name_some
from laserlife.analysis.drift.shape import MARGIN
from laserlife.analysis.drift.table import panels_of
from laserlife.analysis.estimate import Estimate, Floats, figure, tail
from laserlife.analysis.life.fit import LifeOptions, fit_sample
from laserlife.analysis.life.sample import Sample
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError
from laserlife.notes import Note

_DRAWS, _QUICK_DRAWS = 200, 60
FAR_REACH = 10.0

Deaths = Mapping[str, tuple[float, float]]
"""By device: the hours between which it stopped working altogether."""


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
    """The first criterion that a device meets ends its life.

    `table` has a row a reading, with `device`, `hours`, each criterion's quantity and each stress.
    It may have `measured_c`, the temperature of the reading; `readout`, which labels readings
    taken together; and `oven`. The second opinions are the runner-up path and the back-test.
    """
    life, options = life or LifeOptions(), options or DriftOptions()
    if not criteria:
        raise InputError("Give at least one failure criterion, such as", remedy=advise(RemedyCode.GIVE_CRITERION))
    panels = panels_of(table, [criterion.quantity for criterion in criteria], stresses)
    result = _fit(
        [find_crossings(p, c, options, _DRAWS) for p, c in zip(panels, criteria, strict=True)],
        life,
        options,
        deaths or {},
    )
    if not second_opinions or result.reach is None:
        return result
    warnings, runner_up = list(result.notes), None
    deciding = max(result.crossings, key=lambda c: sum(d.criterion == str(c.criterion) for d in result.devices))
    if deciding.rival is not None:
        rival, worse_by = deciding.rival
        panel = next(p for p, c in zip(panels, result.crossings, strict=True) if c is deciding)
        swapped = find_crossings(panel, deciding.criterion, replace(options, path=rival), _DRAWS)
        other = _fit(
            [swapped if c is deciding else c for c in result.crossings], life, options, deaths or {}, quick=True
        )
        runner_up = RunnerUp(rival, worse_by, other.life.b10_h)
        ours, theirs = (b10.value if b10 else None for b10 in (result.life.b10_h, other.life.b10_h))
        if worse_by < MARGIN and ours and not 0.5 < (theirs or np.inf) / ours < 2:
            warnings.append(
                Note(
                    AnalysisCode.PATH_MATTERS,
                    f"The path matters: {rival} fits the readings at least about as well, and gives "
                    f"{f'a B10 of {figure(theirs)} h' if theirs else 'no B10'}. The bounds do not cover a wrong path.",
                )
            )
    back_test = _back_test(panels, criteria, life, options, result)
    if back_test and bdtr(back_test.held, back_test.devices, life.confidence - 0.1) < 0.01:
        warnings.append(
            Note(
                AnalysisCode.BACK_TEST_FAILED,
                f"The back-test failed: forecasts from {figure(back_test.from_h)} h held only {back_test.held} of"
                f" {back_test.devices} last readings. The drift has not kept its course, so distrust the"
                " extrapolation.",
            )
        )
    return replace(result, runner_up=runner_up, back_test=back_test, notes=tuple(warnings))


def _fit(
    found: Sequence[Crossings], life: LifeOptions, options: DriftOptions, deaths: Deaths, quick: bool = False
) -> DriftResult:
    """A `quick` fit, for a second opinion, uses fewer draws and makes no checks."""
    lot, warnings = found[0].readings.lot, [warning for crossings in found for warning in crossings.notes]
    # A criterion with no drift gives only a lower bound, and does not hide another's lifetime.
    failing_h = np.array([np.where(c.censored, np.inf, c.life_h) for c in found])
    censored = np.isinf(failing_h.min(axis=0))
    bounds_h = np.array([np.where(c.readings.count[:, None] > 0, c.life_h, np.inf) for c in found]).min(axis=0)
    lower_h = np.where(censored, np.where(np.isfinite(bounds_h), bounds_h, 0.0), failing_h.min(axis=0))
    upper_h = np.where(censored, np.inf, lower_h)

    ended = np.array([deaths.get(name, (np.inf, np.inf)) for name in lot.names], dtype=float)
    for seen in (crossings.screened for crossings in found):
        sooner = seen.sudden & (seen.by_h < ended[:, 1])
        ended[sooner] = np.column_stack([seen.after_h, seen.by_h])[sooner]
    sudden = np.isfinite(ended[:, 1]) & (np.median(upper_h, axis=1) > ended[:, 0])
    lower_h[sudden] = ended[sudden, :1]
    upper_h[sudden] = ended[sudden, 1:] if options.sudden == "wearout" else np.inf
    if sudden.any() and options.sudden == "wearout":
        warnings.append(
            Note(
                AnalysisCode.SUDDEN_FAILURES,
                f"{name_some(lot.names, sudden)} failed suddenly, and count as observed failures.",
                advise(RemedyCode.KEEP_SUDDEN_APART),
            )
        )
    if (stillborn := (upper_h == 0).any(axis=1)).any():
        warnings.append(
            Note(
                AnalysisCode.FAILED_AT_START,
                f"{name_some(lot.names, stillborn)}: beyond the criterion at 0 h, so left out of the life fit.",
            )
        )
        lower_h[stillborn], upper_h[stillborn] = 0.0, np.inf

    survives = np.isinf(upper_h).mean(axis=1) > 0.5
    middle_lower = np.median(lower_h, axis=1)
    middle_upper = np.where(survives, np.inf, np.where(sudden, upper_h[:, 0], middle_lower))
    counted = (middle_lower > 0) | ~survives
    sample = Sample.checked(middle_lower, middle_upper, 1, lot.stress)
    redraws = list(zip(lower_h[counted].T, upper_h[counted].T, strict=True)) if lower_h.shape[1] > 1 else []
    fitted = fit_sample(sample, life, redraws[:_QUICK_DRAWS] if quick else redraws, checks=not quick)

    tested_h = np.max([crossings.readings.last_h for crossings in found], axis=0)
    spread_h = np.quantile(lower_h, [tail(life.confidence), 1 - tail(life.confidence)], axis=1).T
    forecasts = _forecasts(found[0], options.forecast_h, life.confidence)
    deciding = np.median(np.minimum(failing_h, 1e300), axis=2).argmin(axis=0)
    devices = []
    for k, name in enumerate(lot.names):
        drifted = not (survives[k] or sudden[k])
        life_h = float(middle_upper[k] if sudden[k] and not survives[k] else middle_lower[k])
        # A path that crosses before the readings do is held at the last of them.
        seen = life_h < tested_h[k] or np.isfinite(found[deciding[k]].screened.by_h[k])
        basis = "observed" if seen and life_h <= tested_h[k] else "extrapolated"
        bounds = ended[k] if sudden[k] else spread_h[k] if drifted and redraws else None
        devices.append(
            DeviceLife(
                name,
                life_h,
                bool(survives[k]),
                None if bounds is None else (float(bounds[0]), float(bounds[1])),
                "sudden" if sudden[k] else basis if drifted else "no drift",
                str(found[deciding[k]].criterion) if drifted else None,
                float(tested_h[k]),
                life_h / float(tested_h[k]) if drifted and tested_h[k] else None,
                None if sudden[k] else forecasts[k],
            )
        )
    reaches = [device.reach for device in devices if device.reach is not None]
    reach = float(np.median(reaches)) if reaches else None
    if reach is not None and reach > FAR_REACH:
        warnings.append(
            Note(
                AnalysisCode.LONG_EXTRAPOLATION,
                f"A long extrapolation: the typical lifetime is {figure(reach, 2)} times the hours on test. "
                "It holds only if the drift keeps its path.",
            )
        )
    paths = tuple(_path_fit(crossings, life.confidence) for crossings in found)
    return DriftResult(fitted, tuple(devices), paths, reach, tuple(found), notes=(*warnings, *fitted.notes))


def _forecasts(found: Crossings, hours: float | Floats | None, confidence: float) -> list[Estimate | None]:
    trend, devices = found.trend, len(found.life_h)
    if trend is None or hours is None:
        return [None] * devices
    rows = zip(*trend.forecast(np.broadcast_to(hours, devices), tail(confidence)), strict=True)
    return [Estimate.of(*row) if count > 1 else None for row, count in zip(rows, trend.panel.count, strict=True)]


def _path_fit(found: Crossings, confidence: float) -> PathFit:
    trend, noise, name = found.trend, found.noise, str(found.criterion)
    if trend is None:
        return PathFit(name, None, None, None, None, None, None, False, found.per_k)
    exponent = scatter = None
    if trend.curve.path.name == "power":
        each = np.exp(trend.theta[trend.panel.count > 2])
        if len(each):
            middle, low, high = np.quantile(each.mean(axis=0), [0.5, tail(confidence), 1 - tail(confidence)])
            exponent = Estimate.of(middle, low, high) if each.shape[1] > 1 else Estimate.of(middle, None, None)
            scatter = round(float(np.median(each.std(axis=0))), 4)
    unit = 1.0 if trend.frame.relative else float(trend.frame.scale[0])
    own, shared, wander = (
        [float(unit * np.sqrt(x)) for x in (noise.white - noise.shared[0, 0], noise.shared[0, 0], noise.wander.mean())]
        if noise
        else [float(unit * np.sqrt(np.mean(trend.white))) or None, None, None]
    )
    return PathFit(
        name, trend.curve.path.name, exponent, scatter, own, shared, wander, trend.frame.relative, found.per_k
    )


def _back_test(
    panels: Sequence[Panel], criteria: Sequence[Criterion], life: LifeOptions, options: DriftOptions, full: DriftResult
) -> BackTest | None:
    whole = full.crossings[0]
    halves = [panel.keep(panel.hours <= 0.505 * panel.last_h[:, None]) for panel in panels]
    if min(half.count.max() for half in halves) < 4 or halves[0].span_h <= options.skip_h:
        return None
    last_h = whole.readings.last_h
    found = [find_crossings(half, c, options, _DRAWS) for half, c in zip(halves, criteria, strict=True)]
    then = _fit(found, life, options, {}, quick=True)
    pairs = [
        (forecast.low, value, forecast.high)
        for forecast, value, followed in zip(
            _forecasts(then.crossings[0], last_h, life.confidence),
            whole.readings.value[:, -1],
            (whole.screened.panel.last_h == last_h) & [device.basis != "sudden" for device in full.devices],
            strict=True,
        )
        if forecast and forecast.low is not None and forecast.high is not None and followed
    ]
    if not pairs:
        return None
    low, value, high = np.array(pairs).T
    held = int(np.sum((low <= value) & (value <= high)))
    return BackTest(
        halves[0].span_h, whole.readings.span_h, held, len(pairs), float(np.mean(high - low)), then.life.b10_h
    )
