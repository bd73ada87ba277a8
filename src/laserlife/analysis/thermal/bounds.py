"""Turns what was measured into the three constants with their bounds, or says why one is not supported."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from scipy.special import log_ndtr, ndtri, stdtrit

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.roots import root_between
from laserlife.analysis.thermal.measures import Measure, Measures, Trend
from laserlife.notes import Note

_SEEN_FROM = 3.0
"""Standard errors from zero."""
_LOWEST_BOUND = 0.1
"""Of a thermal resistance, which cannot be zero."""
_METHOD_ERROR_OF_RESISTANCE = (0.07, 0.13)
"""Standard deviations below and above, as shares. On six VCSELs, L-I-V alone read 1 to 16 % under their spectra."""
_METHOD_ERROR_OF_RATE = (0.03, 0.03)
_MOST_BEND = 0.25
"""Of the rate. Past it, the hotter half of the range and the colder half differ by more than 5 to 3."""
_LEAST_COLD_RATE = 2 / 3


class Constants(NamedTuple):
    thermal_k_per_w: Estimate | None
    t0_k: Estimate | None
    t1_k: Estimate | None
    notes: list[Note]


def constants_of(measured: Measures, tail: float, devices: Sequence[Measures] = ()) -> Constants:
    """For one device, or for the typical one of these `devices`. `tail` is the chance left outside each bound."""
    resistance = _resistance(measured.resistance, tail, [device.resistance for device in devices])
    t0_k = _near_a_minimum(measured) or _characteristic(
        measured.threshold, tail, [d.threshold.rate for d in devices], "T0", "threshold", "rise"
    )
    t1_k = _characteristic(measured.slope, tail, [d.slope.rate for d in devices], "T1", "slope", "fall")
    return Constants(
        thermal_k_per_w=resistance if isinstance(resistance, Estimate) else None,
        t0_k=t0_k if isinstance(t0_k, Estimate) else None,
        t1_k=t1_k if isinstance(t1_k, Estimate) else None,
        notes=[found for found in (resistance, t0_k, t1_k) if isinstance(found, Note)],
    )


def _resistance(measure: Measure, tail: float, devices: Sequence[Measure]) -> Estimate | Note:
    if _is_seen(measure, devices):
        low, high = _interval(measure, tail, _METHOD_ERROR_OF_RESISTANCE, devices)
        low = max(low - _luck(measure, tail), _LOWEST_BOUND * measure.value)
        return Estimate.of(measure.value, low, high)
    return Note(
        AnalysisCode.SELF_HEATING_NOT_SEEN,
        "Self-heating is too small to see beside the noise, the kinks and the meter's own error, so there is no thermal"
        " resistance. Sweep to a higher current, in steady current and not in pulses, and keep the coupling"
        " still.",
    )


def _luck(measure: Measure, tail: float) -> float:
    """How much lower the lower bound must be, since a value that is only just seen has often had noise on its side.

    That bound is the one of a normal distribution cut off where values stop being seen. Only the noise's share counts.
    """
    seen = measure.value / measure.error

    def excess(truth: float) -> float:
        return float(log_ndtr(truth - seen) - log_ndtr(truth - _SEEN_FROM)) - math.log(tail)

    plain = seen + float(ndtri(tail))
    if plain <= 0 or excess(plain) <= 0:
        return 0.0
    cut_off = 0.0 if excess(0.0) >= 0 else root_between(excess, 0.0, plain)
    return (plain - cut_off) * measure.noise**2 / measure.error


def _near_a_minimum(measured: Measures) -> Note | None:
    cold = measured.cold_threshold
    rate = measured.threshold.rate.value
    if rate <= 0 or cold.value + 2 * cold.error >= _LEAST_COLD_RATE * rate:
        return None
    return Note(
        AnalysisCode.NOT_EXPONENTIAL,
        f"There is no T0: the threshold is near a minimum, as a VCSEL's is. It changes by {figure(100 * cold.value, 2)}"
        f" % a kelvin at the cold end of the range, and by {figure(100 * rate, 2)} % over all of it.",
    )


def _characteristic(
    trend: Trend, tail: float, devices: Sequence[Measure], name: str, quantity: str, change: str
) -> Estimate | Note:
    """T0 or T1. Its bounds take in the values of the colder and of the hotter half of the range."""
    rate = trend.rate.value
    sure_bend = max(abs(trend.bend.value) - 2 * trend.bend.error, 0.0)
    if sure_bend > _MOST_BEND * abs(rate):
        sign = 1 if change == "rise" else -1
        cold, hot = (figure(100 * sign * (rate + side * trend.bend.value), 2) for side in (-1, 1))
        return Note(
            AnalysisCode.NOT_EXPONENTIAL,
            f"There is no {name}: the {quantity} is not exponential in temperature. It changes by {cold} % a kelvin in"
            f" the colder half of the range, and by {hot} % in the hotter.",
        )
    if not _is_seen(trend.rate, devices):
        finding = f"There is no {name}: the {quantity} does not clearly {change} with temperature over this range."
        return Note(AnalysisCode.NO_TEMPERATURE_TREND, finding)
    low, high = _interval(trend.rate, tail, _METHOD_ERROR_OF_RATE, devices)
    low = rate - math.hypot(rate - low, trend.bend.value)
    high = rate + math.hypot(high - rate, trend.bend.value)
    if low <= 0:
        finding = f"There is no {name}: at this confidence the {quantity} may not {change} with temperature at all."
        return Note(AnalysisCode.NO_TEMPERATURE_TREND, finding)
    return Estimate.of(1 / rate, 1 / high, 1 / low)


def _is_seen(measure: Measure, devices: Sequence[Measure]) -> bool:
    """A lot's scatter counts against it, unless each of its devices shows the effect."""
    if devices and all(_is_seen(device, ()) for device in devices):
        return True
    return measure.value > _SEEN_FROM * math.hypot(max(measure.noise, measure.between_devices), measure.shared)


def _interval(
    measure: Measure, tail: float, method_error: tuple[float, float], devices: Sequence[Measure]
) -> tuple[float, float]:
    """The typical one of some devices lies among them, so its bounds are never outside all of theirs."""
    z = -float(ndtri(tail))
    scatter = max(z * measure.noise, -float(stdtrit(measure.freedom, tail)) * measure.between_devices)
    below, above = (math.hypot(scatter, z * measure.shared, z * share * measure.value) for share in method_error)
    low = measure.value - below + min(measure.unseen_light, 0.0)
    high = measure.value + above + max(measure.unseen_light, 0.0)
    if not devices:
        return low, high
    lows, highs = zip(*(_interval(device, tail, method_error, ()) for device in devices), strict=True)
    return max(low, min(lows)), min(high, max(highs))
