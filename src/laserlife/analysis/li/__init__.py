"""From one L-I sweep to numbers."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Floats
from laserlife.analysis.li.clean import Curve, Dropped, clean, noise
from laserlife.analysis.li.threshold import METHODS, WINDOW_TOP, Knee, first_rise, fit_line, local_fit
from laserlife.errors import InputError, suggest
from laserlife.notes import Note, Noted

__all__ = ["METHODS", "VERSION", "SweepResult", "analyse_sweep"]

VERSION = 1
"""Stored with derived values. Raise it whenever a change here moves a result."""

Status = Literal["lasing", "not_lasing", "undetermined"]


@dataclass(frozen=True)
class SweepResult(Noted):
    status: Status
    """`not_lasing`: there is light but no knee. `undetermined`: the sweep cannot tell, or shows no light."""
    method: str
    quality: Literal["good", "cleaned", "low"] = "low"
    ith_ma: float | None = None
    slope_w_per_a: float | None = None
    power_mw: float | None = None
    iop_ma: float | None = None
    forward_v: float | None = None
    series_ohm: float | None = None
    rollover_ma: float | None = None
    rollover_mw: float | None = None
    kinks_ma: tuple[float, ...] = ()
    fit_line: tuple[float, float] | None = None
    """Offset and slope of the line through the points just above the knee."""
    has_light: bool = False
    dropped: tuple[Dropped, ...] = ()


def analyse_sweep(
    current_ma: ArrayLike,
    power_mw: ArrayLike,
    voltage_v: ArrayLike | None = None,
    *,
    method: str = "robust",
    power_at_ma: float | None = None,
    current_for_mw: float | None = None,
) -> SweepResult:
    """Threshold, slope and the rest. Rows may come in any order. Nothing is extrapolated past the sweep."""
    if method not in METHODS:
        raise InputError(f"There is no threshold method '{method}'. {suggest(method, METHODS)}")
    current, light = np.asarray(current_ma, dtype=float), np.asarray(power_mw, dtype=float)
    voltage = np.full(current.shape, np.nan) if voltage_v is None else np.asarray(voltage_v, dtype=float)
    if current.ndim != 1 or not current.shape == light.shape == voltage.shape:
        raise InputError("Current, power and voltage must be lists of one length, a value for each point.")
    curve = clean(current, light, voltage)
    result = _analyse(curve, method, power_at_ma, current_for_mw)
    if result.status != "lasing" and len(curve.light) and -curve.light.min() > 10 * curve.light.max():
        flipped = _analyse(clean(current, -light, voltage), method, power_at_ma, current_for_mw)
        if flipped.status == "lasing":
            note = "The light reading is negative, as from a photodiode, so its sign was reversed."
            line = flipped.fit_line and (-flipped.fit_line[0], -flipped.fit_line[1])
            return replace(flipped, fit_line=line, notes=(Note(AnalysisCode.LIGHT_SIGN_REVERSED, note), *flipped.notes))
    return result


def _analyse(curve: Curve, method: str, power_at_ma: float | None, current_for_mw: float | None) -> SweepResult:
    notes = [Note(AnalysisCode.POINTS_DROPPED, str(dropped)) for dropped in curve.dropped]

    def no_threshold(status: Status, code: AnalysisCode, why: str, has_light: bool = True) -> SweepResult:
        return SweepResult(status, method, has_light=has_light, dropped=curve.dropped, notes=(*notes, Note(code, why)))

    if len(curve.light) < 6:
        return no_threshold(
            "undetermined",
            AnalysisCode.TOO_FEW_POINTS,
            "Fewer than 6 usable points: too few to find a threshold.",
            False,
        )
    top, rolls_over = _rising_part(curve)
    current, light = curve.current[: top + 1], curve.light[: top + 1]
    scatter = noise(current, light)
    quarter = max(len(light) // 4, 1)
    if top < 4 or light[-2:].mean() - np.median(light[:quarter]) <= 10 * scatter:
        why = "No light above the noise. The device may be dark, far below threshold, or not coupled to the meter."
        return no_threshold("undetermined", AnalysisCode.NO_LIGHT, why, False)
    knee = local_fit(current, light, first_rise(current, light, scatter))
    if knee is None or (contrast := _contrast(current, knee)) < 4:
        if current[0] > 0.25 * current[-1] or fit_line(current, light).offset < -0.25 * light[-1]:
            return no_threshold(
                "undetermined",
                AnalysisCode.NO_CLEAR_KNEE,
                "No clear knee. Sweep from zero current to twice the threshold.",
            )
        return no_threshold(
            "not_lasing", AnalysisCode.LIGHT_WITHOUT_KNEE, f"There is light but no knee up to {current[-1]:.4g} mA."
        )
    lit = current > knee.ith
    window = current <= max(WINDOW_TOP * knee.ith, current[min(int(np.argmax(lit)) + 2, top)])
    # Spontaneous light also bends upward. A laser's knee is sharp, and its curve is straight afterwards.
    straightened = window if contrast > 30 else np.ones_like(window)
    bend = _bend(current[lit & straightened], light[lit & straightened])
    enough = 4 if current[-1] < 1.5 * knee.ith else 3
    if contrast < 10 or knee.rounding > 0.11 or lit.sum() < enough or bend > (2 if contrast > 30 else 1.4):
        why = "The light bends upward but shows no sharp knee with a straight line after it. Sweep further."
        return no_threshold("undetermined", AnalysisCode.SOFT_KNEE, why)
    ith = METHODS[method](current[window], light[window], knee)
    if not current[0] < ith < current[-1]:
        return no_threshold(
            "undetermined",
            AnalysisCode.METHOD_FINDS_NO_THRESHOLD,
            f"The {method} method finds no threshold here. Try 'robust'.",
        )

    doubts = []
    if current[-1] < 1.15 * ith:
        doubts.append(
            Note(
                AnalysisCode.SWEEP_ENDS_NEAR_THRESHOLD,
                f"The sweep ends only {current[-1] / ith - 1:.0%} above threshold, so I_th may read low.",
            )
        )
    if (~lit).sum() < 3 or (lit & window).sum() < 4:
        doubts.append(
            Note(AnalysisCode.COARSE_CURRENT_STEPS, "Few points lie near the threshold. Use smaller current steps.")
        )
    dark = knee.below.offset if current[0] < 0.25 * ith else min(knee.below.offset, 0.0)
    straight = window & (current > min(1.15 * knee.ith, current[-3]))
    wired = np.isfinite(curve.voltage)
    ohmic = wired & (curve.current >= min(1.2 * ith, current[-3])) & (curve.current <= current[-1])
    power_mw = forward_v = iop_ma = None
    if power_at_ma is not None:
        power_mw = _local_value(curve.current, curve.light - dark, power_at_ma, knee.ith)
        forward_v = _local_value(curve.current[wired], curve.voltage[wired], power_at_ma, knee.ith)
        if power_mw is None:
            notes.append(
                Note(
                    AnalysisCode.CURRENT_NOT_REACHED,
                    f"The sweep does not reach {power_at_ma:g} mA, so there is no power there.",
                )
            )
    if current_for_mw is not None:
        iop_ma = _local_value(np.maximum.accumulate(light[lit]) - dark, current[lit], current_for_mw, 0.0)
        if iop_ma is None:
            notes.append(
                Note(
                    AnalysisCode.POWER_NOT_REACHED,
                    f"The sweep does not pass through {current_for_mw:g} mW, so there is no I_op.",
                )
            )
    return SweepResult(
        "lasing",
        method,
        "low" if doubts else "cleaned" if curve.dropped else "good",
        ith_ma=float(ith),
        slope_w_per_a=fit_line(current[straight], light[straight]).slope if straight.sum() > 1 else None,
        power_mw=power_mw,
        iop_ma=iop_ma,
        forward_v=forward_v,
        series_ohm=(fit_line(curve.current[ohmic], curve.voltage[ohmic]).slope * 1e3 if ohmic.sum() > 2 else None),
        rollover_ma=float(current[-1]) if rolls_over else None,
        rollover_mw=float(light[-1] - dark) if rolls_over else None,
        kinks_ma=_kinks(current[current > 1.2 * ith], light[current > 1.2 * ith]),
        fit_line=(knee.above.offset, knee.above.slope),
        has_light=True,
        dropped=curve.dropped,
        notes=(*notes, *doubts),
    )


def _rising_part(curve: Curve) -> tuple[int, bool]:
    """The last point before the rollover, and whether there is one."""
    peak = int(np.argmax(curve.light))
    fall = curve.light[peak] - curve.light[-3:].max()
    if fall > max(4 * noise(curve.current, curve.light), 0.01 * np.ptp(curve.light)):
        return peak, True
    return len(curve.light) - 1, False


def _contrast(current: Floats, knee: Knee) -> float:
    """The slope above the knee over the slope below it. Zero if the light lies nowhere near a knee."""
    if knee.above.slope <= 0 or knee.ith < current[0] + 0.5 * (current[1] - current[0]):
        return 0.0
    return knee.above.slope / max(knee.below.slope, 1e-6 * knee.above.slope)


def _bend(current: Floats, light: Floats) -> float:
    """The slope of the second half over that of the first."""
    if len(current) < 3:
        return np.inf
    half = len(current) // 2
    first = fit_line(current[: half + 1], light[: half + 1]).slope
    return fit_line(current[half:], light[half:]).slope / first if first > 0 else np.inf


def _local_value(x: Floats, y: Floats, at: float, knee: float) -> float | None:
    """From a parabola through the five nearest points on the same side of the knee."""
    if len(x) < 2 or not x[0] <= at <= x[-1] + 1e-3 * abs(x[-1]):
        return None
    near = np.argsort(abs(x - at))[:5]
    if len(np.unique(x[near])) < 5 or x[near].min() < 1.1 * knee:
        return float(np.interp(at, x, y))
    u = (x[near] - at) / np.ptp(x[near])
    return float(np.linalg.lstsq(np.vander(u, 3), y[near], rcond=None)[0][-1])


def _kinks(current: Floats, light: Floats) -> tuple[float, ...]:
    """Where the slope changes abruptly by over 20 % of its usual value, and by more than noise can."""
    reach = max(3, len(light) // 25)
    if len(light) < 4 * reach:
        return ()
    slope = (light[reach:] - light[:-reach]) / (current[reach:] - current[:-reach])
    change = slope[reach:] - slope[:-reach]
    change = abs(change - np.median(change))  # rollover bends the whole curve evenly
    half = len(light) // 2
    wobble = 2.45 * noise(current[half:], light[half:]) / (reach * np.median(np.diff(current)))
    kinks, floor = list[float](), max(0.2 * np.median(slope), 5 * wobble)
    while change.max() > floor > 0 and len(kinks) < 10:
        at = int(np.argmax(change))
        kinks.append(float(current[at + reach]))
        change[max(at - 2 * reach, 0) : at + 2 * reach + 1] = 0
    return tuple(sorted(kinks))
