"""From a table of readings to life at use conditions."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from laserlife.analysis.arguments import type_checked
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.back_test import with_back_test
from laserlife.analysis.drift.claims import claims_of
from laserlife.analysis.drift.criterion import Criteria, Criterion, criteria_of, quantity_words
from laserlife.analysis.drift.crossings import Crossings, find_crossings
from laserlife.analysis.drift.devices import Deaths, device_lives
from laserlife.analysis.drift.lives import Settings, fit_lives
from laserlife.analysis.drift.options import DriftOptions
from laserlife.analysis.drift.panel import Panel
from laserlife.analysis.drift.results import DriftResult, PathFit
from laserlife.analysis.drift.rivals import with_rivals
from laserlife.analysis.drift.run_basis import basis_notes
from laserlife.analysis.drift.steady import futures_of
from laserlife.analysis.drift.table import panels_of
from laserlife.analysis.drift.unused import unknown_names, unnamed_stresses
from laserlife.analysis.estimate import Estimate, tail
from laserlife.analysis.life.options import LifeOptions
from laserlife.notes import Note


@type_checked
def fit_drift(
    table: Mapping[str, ArrayLike],
    criteria: Criteria,
    stresses: str | Sequence[str] = (),
    life: LifeOptions | None = None,
    options: DriftOptions | None = None,
    *,
    deaths: Deaths | None = None,
    second_opinions: bool = True,
    set_aside: Collection[str | int] = (),
) -> DriftResult:
    """Extrapolate each device's drift to a failure criterion, and fit a life distribution to those lifetimes.

    This is degradation analysis with a general path model:

        reading = baseline + a f(t) + random walk + error shared by a readout + noise

    The amplitude a is lognormal within a cell. The times at which the paths cross a criterion (the pseudo failure
    times) are fitted as in `fit_life`, once for each of 200 seeded draws, so the bounds carry the uncertainty of the
    extrapolation as well as that of the sample. They do not cover a wrong path. For that there are the
    `claims`: `demonstrated` extrapolates nothing, and `steady` only the late rate.

    For a stored run, use `open_run(...).assess()`, which also knows its self-heating, its T0 and its sudden failures.

    Parameters
    ----------
    table
        A DataFrame, or columns by name, with a row for each reading: `device`, `hours`, each criterion's quantity
        and each stress. It may also have `measured_c`, the temperature of the reading; `readout`, which labels
        readings taken together; `oven`; and `lot`.
    criteria
        The failure criteria, or one alone. Each is a `Criterion` or its text, such as `"ith_ma +50%"`.
        The first that a device meets ends its life.
    stresses
        The names of the columns that hold a stress. `temp_c` is the temperature in °C.
    life
        The life distribution, the use conditions, and any Ea or n that is known.
    options
        The path, the pooling, and what is done with sudden failures.
    deaths
        By device: the two times between which it stopped working altogether.
    second_opinions
        Whether to give the three claims, to fit rival paths and widen the bounds where they disagree, and to back-test
        forecasts from the first half of the test.
    set_aside
        Devices whose failure is not wear-out, such as one that was mishandled. They count as surviving until then.

    Returns
    -------
    DriftResult
        The life fit as `life`, its `claims`, each device's lifetime in `devices`, and each criterion's path in `paths`.

    Examples
    --------
    Three thresholds that rise from 10 mA by 1, 2 and 4 mA in 1,000 h, and so by half in 5,000, 2,500 and 1,250 h.

    >>> table = {
    ...     "device": np.repeat(["A", "B", "C"], 3),
    ...     "hours": [0, 500, 1000] * 3,
    ...     "ith_ma": [10, 10.5, 11, 10, 11, 12, 10, 12, 14],
    ... }
    >>> drift = fit_drift(table, "ith_ma +50%", options=DriftOptions(path="linear", pooling="none"))
    >>> [round(device.life_h) for device in drift.devices]
    [5000, 2500, 1250]
    """
    settings = Settings(
        life=life or LifeOptions(),
        drift=options or DriftOptions(),
        deaths={str(device): between_h for device, between_h in ({} if deaths is None else deaths).items()},
        set_aside=set(map(str, set_aside)),
    )
    criteria = criteria_of(criteria)
    stresses = [stresses] if isinstance(stresses, str) else list(stresses)
    quantities = [criterion.quantity for criterion in criteria]
    panels = panels_of(table, quantities, stresses)
    result = _fit_crossings(_crossings_of(panels, criteria, settings.drift), settings)
    if second_opinions:
        if result.reach is not None:
            result = with_back_test(with_rivals(result, settings), panels, settings)
        result = _with_claims(result, panels, settings)
    lot = panels[0].lot
    unused = (*unknown_names(table, lot, settings), *unnamed_stresses(table, lot, quantities))
    for note in (*unused, *basis_notes(table, criteria, settings)):
        warnings.warn(note.text, stacklevel=3)  # past `type_checked`, to the caller
        fitted = replace(result.life, notes=(*result.life.notes, note))
        result = replace(result, life=fitted, notes=(*result.notes, note))
    return result


def _crossings_of(panels: Sequence[Panel], criteria: Sequence[Criterion], options: DriftOptions) -> list[Crossings]:
    return [find_crossings(panel, criterion, options) for panel, criterion in zip(panels, criteria, strict=True)]


def _fit_crossings(found: Sequence[Crossings], settings: Settings) -> DriftResult:
    confidence = settings.life.confidence
    lives = settings.lives(found)
    life = fit_lives(lives, settings.life, checks=True)
    devices = device_lives(lives, found, forecast_h=settings.drift.forecast_h, confidence=confidence)
    reaches = [device.reach for device in devices if device.reach is not None]
    return DriftResult(
        life=life,
        devices=devices,
        paths=tuple(_path_fit(crossings, confidence) for crossings in found),
        reach=float(np.median(reaches)) if reaches else None,
        crossings=tuple(found),
        set_aside=tuple(device.device for device in devices if device.device in settings.set_aside),
        notes=(*(note for crossings in found for note in crossings.notes), *lives.notes, *life.notes),
    )


def _with_claims(result: DriftResult, panels: Sequence[Panel], settings: Settings) -> DriftResult:
    """The steady claim always comes from the pooled fit, which knows the noise."""
    pooled = replace(settings.drift, pooling="auto", baseline=None)
    found: Sequence[Crossings] = result.crossings
    if settings.drift.textbook:
        found = _crossings_of(panels, [crossings.criterion for crossings in found], pooled)
    futures = [futures_of(crossings, pooled) for crossings in found]
    claims = claims_of(result.life, result.crossings, futures, settings)
    notes = list(result.notes)
    for quantity in dict.fromkeys(each.speeding_up.criterion.quantity for each in futures if each.speeding_up):
        finding = (
            f"The drift of {quantity_words(quantity)} speeds up late in the test. The steady claim assumes that"
            " every device will speed up like the fastest ones. The fitted path may be too optimistic."
        )
        notes.append(Note(AnalysisCode.DRIFT_SPEEDS_UP, finding))
    waking = [each.waking for each in futures if each.waking and not each.speeding_up]
    for quantity in dict.fromkeys(crossings.criterion.quantity for crossings in waking):
        finding = (
            f"In {quantity_words(quantity)} a few devices have gone far toward failure while most show no clear"
            " drift. The rest may follow at any time, so the steady claim counts them as surviving only for their"
            " hours on test."
        )
        notes.append(Note(AnalysisCode.FEW_WEAR_OUT, finding))
    return replace(result, claims=claims, notes=tuple(notes))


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
