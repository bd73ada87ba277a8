"""What a device's fit measures, with its errors kept apart by kind, and the same for a lot's typical device."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyvander

from laserlife.analysis.estimate import Floats
from laserlife.analysis.thermal.model import LN_ITH, LN_SLOPE, RISE, Fit, Points

_TRIMMED = 0.2
_THRESHOLD_ERROR = 0.02
"""Of the ratio of two sweeps' thresholds."""


@dataclass(frozen=True)
class Measure:
    """The errors are standard deviations."""

    value: float
    noise: float
    shared: float
    unseen_light: float
    """What the value would gain if the laser gave more light than was measured."""
    between_devices: float = 0.0
    """A lot's standard error from the scatter of its devices, which includes their noise."""
    freedom: int = 1

    @property
    def error(self) -> float:
        return float(np.hypot(self.noise, self.shared))


@dataclass(frozen=True)
class Trend:
    """How fast the logarithm of a quantity changes, per kelvin at the junction."""

    rate: Measure
    bend: Measure
    """By how much the hotter half of the range is above that rate, and the colder half below."""


@dataclass(frozen=True)
class Measures:
    resistance: Measure
    threshold: Trend
    slope: Trend
    """Of its fall."""
    cold_threshold: Measure
    """Its rate at the cold end, from the sweeps' own knees."""


def measures_of(fit: Fit, points: Points, junction_c: Floats, ith_ma: Sequence[float]) -> Measures:
    """The trends are those through the sweeps' thresholds, `ith_ma` at `junction_c`, from cold to hot."""

    def measure(place: int | slice, weights: Floats | float) -> Measure:
        along = np.zeros(len(fit.parameters))
        along[place] = weights
        return Measure(
            value=float(along @ fit.parameters),
            noise=float(np.sqrt(abs(along @ fit.noise @ along))),
            shared=float(np.sqrt(abs(along @ fit.shared @ along))),
            unseen_light=float(along @ (fit.with_unseen_light - fit.parameters)),
        )

    centred = junction_c - junction_c.mean()
    cubic = points.powers_of(junction_c)
    rate = np.linalg.pinv(polyvander(centred, 1))[1] @ cubic
    bend = np.linalg.pinv(polyvander(centred, 2))[2] @ cubic * np.ptp(junction_c) / 2
    warmer = int(np.argmax(abs(junction_c - junction_c[0]) >= np.ptp(junction_c) / 5))
    step_k = float(junction_c[warmer] - junction_c[0])
    cold_rate = float(np.log(ith_ma[warmer] / ith_ma[0])) / step_k
    return Measures(
        resistance=measure(RISE, 1 / points.most_heat_w),
        threshold=Trend(measure(LN_ITH, rate), measure(LN_ITH, bend)),
        slope=Trend(measure(LN_SLOPE, -rate), measure(LN_SLOPE, -bend)),
        cold_threshold=Measure(cold_rate, noise=0.0, shared=_THRESHOLD_ERROR / step_k, unseen_light=0.0),
    )


def typical(devices: Sequence[Measures]) -> Measures:
    """Every device counts, whether or not it shows a constant by itself: choosing them would bias the lot."""
    return Measures(
        resistance=_trimmed_mean([device.resistance for device in devices]),
        threshold=_typical_trend([device.threshold for device in devices]),
        slope=_typical_trend([device.slope for device in devices]),
        cold_threshold=_trimmed_mean([device.cold_threshold for device in devices]),
    )


def _typical_trend(trends: Sequence[Trend]) -> Trend:
    return Trend(_trimmed_mean([trend.rate for trend in trends]), _trimmed_mean([trend.bend for trend in trends]))


def _trimmed_mean(measures: Sequence[Measure]) -> Measure:
    """Without the highest and lowest fifth, and with Tukey and McLaughlin's standard error."""
    count = len(measures)
    if count == 1:
        return measures[0]
    cut = int(_TRIMMED * count)
    kept = sorted(measures, key=lambda measure: measure.value)[cut : count - cut]
    winsorised = np.clip([measure.value for measure in measures], kept[0].value, kept[-1].value)
    return Measure(
        value=float(np.mean([measure.value for measure in kept])),
        noise=float(np.sqrt(np.mean([measure.noise**2 for measure in kept]) / count)),
        shared=float(np.mean([measure.shared for measure in kept])),
        unseen_light=float(np.mean([measure.unseen_light for measure in kept])),
        between_devices=float(winsorised.std(ddof=1) * np.sqrt(count) / len(kept)),
        freedom=len(kept) - 1,
    )
