"""The back-test: would the first half of the test have forecast the last readings?"""

from dataclasses import replace

import numpy as np
from scipy.special import bdtr

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.crossings import Crossings, find_crossings
from laserlife.analysis.drift.lives import Settings
from laserlife.analysis.drift.panel import Panel
from laserlife.analysis.drift.path_choice import LEAST_FOR_A_SHAPE
from laserlife.analysis.drift.results import BackTest, DriftResult
from laserlife.analysis.drift.trend import Forecast
from laserlife.analysis.estimate import Flags, Floats, figure, tail
from laserlife.notes import Note

_SIGNIFICANCE = 0.005
_ROUT = 0.2
_SIGNIFICANCE_OF_A_ROUT = 0.03
"""Forecasts that hold for less than this share of the devices need less evidence against them."""
_TOLERATED_SHORTFALL = 0.1
"""Forecasts may hold this much less often than their confidence says, however many devices show it."""


def with_back_test(result: DriftResult, panels: list[Panel], settings: Settings) -> DriftResult:
    """Forecast the first criterion's last readings. The result is unchanged if half the test is too short."""
    halves = [panel.keep(panel.hours <= 0.505 * panel.last_h[:, None]) for panel in panels]
    if min(half.count.max() for half in halves) < LEAST_FOR_A_SHAPE or halves[0].span_h <= settings.drift.skip_h:
        return result
    pairs = zip(halves, result.crossings, strict=True)
    found = [find_crossings(half, whole.criterion, settings.drift) for half, whole in pairs]
    trend = found[0].trend
    if trend is None:
        return result

    whole = result.crossings[0]
    last_h = whole.readings.last_h
    confidence = settings.life.confidence
    forecast = trend.forecast(last_h, tail(confidence))
    counted = (trend.panel.count > 1) & np.isfinite(forecast.high - forecast.low)
    counted &= (whole.cleaned.panel.last_h == last_h) & [device.basis != "sudden" for device in result.devices]
    if not counted.any():
        return result
    held = int(_holds(forecast, whole.readings.value[:, -1:])[counted].sum())
    test = BackTest(
        from_h=halves[0].span_h,
        to_h=whole.readings.span_h,
        held=held,
        devices=int(counted.sum()),
        mean_width=float(np.mean((forecast.high - forecast.low)[counted])),
        b10_h=replace(settings, deaths={}).fit(found).b10_h,
        p=_chance_of_so_few(held, found[0], forecast, last_h=last_h, counted=counted, confidence=confidence),
    )
    significance = _SIGNIFICANCE_OF_A_ROUT if held < _ROUT * test.devices else _SIGNIFICANCE
    if test.p >= significance or held >= (confidence - _TOLERATED_SHORTFALL) * test.devices:
        return replace(result, back_test=test)
    finding = (
        f"The back-test failed: when the readings up to {figure(test.from_h)} h were used to forecast the last ones,"
        f" only {held} of {test.devices} fell within the forecast bounds. The drift has changed course, so do not"
        " rely on the fitted path."
    )
    return replace(result, back_test=test, notes=(*result.notes, Note(AnalysisCode.BACK_TEST_FAILED, finding)))


def _holds(forecast: Forecast, readings: Floats) -> Flags:
    return (forecast.low[:, None] <= readings) & (readings <= forecast.high[:, None])


def _chance_of_so_few(
    held: int, then: Crossings, forecast: Forecast, *, last_h: Floats, counted: Flags, confidence: float
) -> float:
    """If the forecasts are right. They share a shape and a readout, so they miss together, as the fit's draws do."""
    trend = then.trend
    noise = then.noise
    if trend is None or noise is None:  # each device was fitted alone
        return float(bdtr(held, counted.sum(), confidence - _TOLERATED_SHORTFALL))
    rng = np.random.default_rng(0)
    z = trend.z_at(last_h)
    ahead = np.maximum(last_h - trend.panel.last_h, 0) / trend.panel.span_h
    own_sd = np.sqrt(noise.white - noise.in_cell + noise.wander * ahead)
    by_cell = noise.shared_loading() @ rng.standard_normal((len(noise.shared), z.shape[1]))
    z += own_sd[:, None] * rng.standard_normal(z.shape) + by_cell[trend.panel.lot.cell]
    would_hold = _holds(forecast, trend.frame.to_value(z))[counted].sum(axis=0)
    return float(np.mean(would_hold <= held))
