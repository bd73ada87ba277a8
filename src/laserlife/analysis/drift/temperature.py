"""Correct readings to the temperature of each device's first one."""

from dataclasses import replace

import numpy as np

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.cleaning import clean_readings
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.least_squares import Whitener, fit_curve, ratio
from laserlife.analysis.drift.panel import Frame, Panel
from laserlife.analysis.drift.paths import PATHS
from laserlife.analysis.drift.shape import fit_shape
from laserlife.analysis.estimate import Floats
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.notes import Note
from laserlife.quantities import QUANTITIES

_MOST_PER_K = 0.05
"""No laser is so sensitive. A larger coefficient is fast early drift, beside a baseline that was a little cooler."""
_USUAL_PER_K = 0.01
"""A T0 of 100 K."""
_NEGLIGIBLE_SHARE = 0.05
"""Of the drift."""
_THRESHOLD = QUANTITIES["ith_ma"]


def fitted_per_k(panel: Panel, frame: Frame, criterion: Criterion) -> float:
    """The change in a reading for each kelvin, as a fraction if the frame is relative. Zero if none shows."""
    if not _warmer_k(panel).any():
        return 0.0
    panel = clean_readings(panel, frame, criterion).panel
    scaled = panel.value / frame.scale[:, None]
    warmer = _warmer_k(panel) * scaled if frame.relative else _warmer_k(panel)
    if not warmer.any():
        return 0.0
    warmer = np.where(panel.mask, warmer, 0.0)
    rough = fit_shape(panel, frame.to_z(panel.value), PATHS["power"], Whitener(panel))
    fit = fit_curve(panel, scaled, rough, Whitener(panel), own_shape=True)
    unlike_drift = fit.residual_of(warmer)
    spread = np.sum(unlike_drift**2)
    if spread < 1e-6 * np.sum(warmer**2):
        return 0.0
    slope = np.sum(unlike_drift * fit.residual) / spread
    if frame.relative and abs(slope) > _MOST_PER_K:
        return 0.0
    # A readout's devices share one temperature, so each readout is one piece of evidence.
    by_readout = np.bincount(panel.batch, (unlike_drift * (fit.residual - slope * unlike_drift))[panel.mask])
    slope_se = np.linalg.norm(by_readout) / spread
    return float(slope) if len(by_readout) > 5 and abs(slope) > 2.5 * slope_se else 0.0


def corrected(panel: Panel, frame: Frame, per_k: float, *, stated: bool) -> Panel:
    """Take the effect of temperature out. A `stated` coefficient is a fraction, whatever the frame."""
    if not per_k:
        return panel
    effect = per_k * _warmer_k(panel)
    if stated or frame.relative:
        return replace(panel, value=panel.value * np.exp(-effect))
    return replace(panel, value=panel.value - effect * frame.scale[:, None])


def t0_doubts(panel: Panel, quantity: str, *, corrected: bool) -> list[Note]:
    """Warn if a threshold current, whose T0 is not stated, was read at temperatures far enough apart to matter.

    A baseline taken in an oven that is still settling looks like fast early drift, and no fit can part the two.
    """
    if not _THRESHOLD.is_named(quantity):
        return []
    apart_k = float(np.median(abs(_warmer_k(panel)).max(axis=1)))
    drift = float(np.median(abs(ratio(panel.value[:, -1], panel.value[:, 0]) - 1)))
    if apart_k * _USUAL_PER_K <= _NEGLIGIBLE_SHARE * drift or drift == 0:
        return []
    finding = (
        f"Readings were taken {apart_k:.2g} K from the first one's temperature, which can move a threshold by"
        f" {apart_k * _USUAL_PER_K:.1%} against a drift of {drift:.1%}."
    )
    if corrected:
        finding += " They are corrected by a fitted coefficient, but the bounds do not include its error."
    else:
        finding += " They are not corrected for that, and the bounds do not allow for it."
    return [Note(AnalysisCode.READOUT_TEMPERATURE_DIFFERS, finding, advise(RemedyCode.STATE_T0, quantity))]


def _warmer_k(panel: Panel) -> Floats:
    return np.nan_to_num(panel.measured_c - panel.measured_c[:, :1])
