"""The quantities of one L-I sweep: threshold, slope efficiency, power and the rest.

A new one is a field of `SweepResult` and a line in `_measure`, besides its row in quantities.py.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from laserlife.analysis.arguments import Numbers, type_checked
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Floats
from laserlife.analysis.li.clean import CleanSweep, Dropped, clean, median, noise
from laserlife.analysis.li.early_kink import KINK_SHARE
from laserlife.analysis.li.hysteresis import Hysteresis, compare_legs, find_legs
from laserlife.analysis.li.lasing import Lasing, NoThreshold, find_threshold
from laserlife.analysis.li.threshold import METHODS, fit_line
from laserlife.analysis.shown import Plotted
from laserlife.errors import InputError, suggest
from laserlife.notes import Note, Noted

__all__ = ["METHODS", "VERSION", "SweepResult", "analyse_sweep"]

VERSION = 2
"""Stored with derived values. Raise it whenever a change in this package moves a result."""

Status = Literal["lasing", "not_lasing", "undetermined"]
Quality = Literal["good", "cleaned", "low"]

_MOST_KINKS = 10


@dataclass(frozen=True, repr=False)
class SweepResult(Plotted, Noted):
    """What one sweep shows. A quantity is None where the sweep cannot give it."""

    _IN_REPR = ("ith_ma", "slope_w_per_a")

    status: Status
    """`not_lasing`: there is light but no knee. `undetermined`: the sweep cannot tell, or shows no light."""
    method: str
    quality: Quality = "low"
    """`cleaned`: rows were dropped. `low`: the threshold is in doubt, and a note says why."""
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
    _points: ClassVar[tuple[Floats, Floats] | None] = None
    """The current and the light, for `plot`. They are no field, so that `asdict` stays plain numbers."""

    def _context(self) -> list[str]:
        return [self.status.replace("_", " "), f"quality {self.quality}"]


@type_checked
def analyse_sweep(
    current_ma: Numbers,
    power_mw: Numbers,
    voltage_v: Numbers | None = None,
    *,
    method: str = "robust",
    power_at_ma: float | None = None,
    current_for_mw: float | None = None,
) -> SweepResult:
    """Find a laser's threshold current, slope efficiency and operating point from its light-current (L-I) curve.

    Above threshold the curve is taken as the straight line

        P = slope (I - I_th)

    Rows that are no measurements, such as overflows and lone spikes, are dropped and named. Only the curve below its
    rollover is fitted, and nothing is extrapolated past the sweep. Where the light turns on with a jump, the threshold
    is placed in the jump. Where a kink just above it would bend the line, it is taken from the light below the kink.

    Parameters
    ----------
    current_ma
        The drive current at each point. The points may come in any order. If they go up and back, or down and back,
        the two legs are compared, and a note gives any hysteresis.
    power_mw
        The light at each point. A negative reading, as from a photodiode, has its sign reversed.
    voltage_v
        The voltage at each point. It gives `forward_v` and `series_ohm`.
    method
        Where the threshold is placed. `robust`: where the lines just below and just above the knee meet.
        `line_fit`: where the line through 10 to 90 % of the rise reaches zero light. `two_segment`: where the two best
        least-squares lines meet. `first_derivative`: where dL/dI reaches half its maximum. `second_derivative`: where
        d²L/dI² peaks.
    power_at_ma
        The current at which to give `power_mw` and `forward_v`.
    current_for_mw
        The power for which to give the operating current, `iop_ma`.

    Returns
    -------
    SweepResult
        Unless its `status` is `lasing` it has no quantities, and `warnings` says why.

    Examples
    --------
    >>> current_ma = np.linspace(0, 30, 61)
    >>> sweep = analyse_sweep(current_ma, np.maximum(0.25 * (current_ma - 8), 0))
    >>> print(f"{sweep.ith_ma:.1f} mA, {sweep.slope_w_per_a:.2f} W/A")
    8.0 mA, 0.25 W/A
    """
    if method not in METHODS:
        raise InputError(f"There is no threshold method '{method}'. {suggest(method, METHODS)}")
    current = np.asarray(current_ma, dtype=float)
    light = np.asarray(power_mw, dtype=float)
    voltage = np.full(current.shape, np.nan) if voltage_v is None else np.asarray(voltage_v, dtype=float)
    if current.ndim != 1 or not current.shape == light.shape == voltage.shape:
        raise InputError("Current, power and voltage must be lists of one length, a value for each point.")

    measure = partial(_measure, method=method, power_at_ma=power_at_ma, current_for_mw=current_for_mw)
    legs = find_legs(current)

    def analysed(light: Floats) -> tuple[CleanSweep, SweepResult]:
        sweep = clean(current, light, voltage)
        if legs is None:
            return sweep, measure(sweep)
        rising, falling = (clean(current, light, voltage, leg) for leg in legs)
        return sweep, _of_two_legs(measure, sweep, rising, falling, compare_legs(rising, falling, method))

    sweep, result = analysed(light)
    if result.status != "lasing" and _reads_negative(sweep):
        _, flipped = analysed(-light)
        if flipped.status == "lasing":
            result = _with_sign_noted(flipped)
    object.__setattr__(result, "_points", (current.copy(), light.copy()))
    return result


def _of_two_legs(
    measure: Callable[[CleanSweep], SweepResult],
    both: CleanSweep,
    rising: CleanSweep,
    falling: CleanSweep,
    hysteresis: Hysteresis | None,
) -> SweepResult:
    """The result of both legs together, or of one if their thresholds differ."""
    if hysteresis is None:
        return measure(both)
    if hysteresis.material:
        result = measure(rising)
        if result.status != "lasing":
            result = measure(falling)
        result = replace(result, quality="low")
    else:
        result = measure(both)
    return replace(result, notes=(hysteresis.note, *result.notes))


def _measure(sweep: CleanSweep, method: str, *, power_at_ma: float | None, current_for_mw: float | None) -> SweepResult:
    """Work out every quantity of a cleaned sweep."""
    notes = [Note(AnalysisCode.POINTS_DROPPED, str(dropped)) for dropped in sweep.dropped]
    laser = find_threshold(sweep, method)
    if isinstance(laser, NoThreshold):
        notes.append(laser.why)
        return SweepResult(laser.status, method, has_light=laser.has_light, dropped=sweep.dropped, notes=tuple(notes))

    doubts = _doubts(laser)
    result = SweepResult(
        status="lasing",
        method=method,
        quality=_quality(sweep, doubts),
        ith_ma=laser.ith_ma,
        slope_w_per_a=_slope_w_per_a(laser),
        power_mw=_power_mw(sweep, laser, power_at_ma),
        iop_ma=_iop_ma(laser, current_for_mw),
        forward_v=_forward_v(sweep, laser, power_at_ma),
        series_ohm=_series_ohm(sweep, laser),
        rollover_ma=float(laser.current[-1]) if laser.rolls_over else None,
        rollover_mw=float(laser.light[-1] - laser.dark) if laser.rolls_over else None,
        kinks_ma=_kinks_ma(laser),
        fit_line=(laser.knee.above.offset, laser.knee.above.slope),
        has_light=True,
        dropped=sweep.dropped,
    )
    if power_at_ma is not None and result.power_mw is None:
        finding = f"The sweep does not reach {power_at_ma:g} mA, so there is no power there."
        notes.append(Note(AnalysisCode.CURRENT_NOT_REACHED, finding))
    if current_for_mw is not None and result.iop_ma is None:
        finding = f"The sweep does not pass through {current_for_mw:g} mW, so there is no I_op."
        notes.append(Note(AnalysisCode.POWER_NOT_REACHED, finding))
    return replace(result, notes=(*notes, *doubts))


def _slope_w_per_a(laser: Lasing) -> float | None:
    straight = laser.window & (laser.current > min(1.15 * laser.knee.ith, laser.current[-3]))
    if straight.sum() < 2:
        return None
    return fit_line(laser.current[straight], laser.light[straight]).slope


def _power_mw(sweep: CleanSweep, laser: Lasing, at_ma: float | None) -> float | None:
    return _local_value(sweep.current, sweep.light - laser.dark, at=at_ma, knee=laser.knee.ith)


def _iop_ma(laser: Lasing, for_mw: float | None) -> float | None:
    rising_light = np.maximum.accumulate(laser.light[laser.lit]) - laser.dark
    return _local_value(rising_light, laser.current[laser.lit], at=for_mw, knee=0.0)


def _forward_v(sweep: CleanSweep, laser: Lasing, at_ma: float | None) -> float | None:
    measured = np.isfinite(sweep.voltage)
    return _local_value(sweep.current[measured], sweep.voltage[measured], at=at_ma, knee=laser.knee.ith)


def _series_ohm(sweep: CleanSweep, laser: Lasing) -> float | None:
    """dV/dI between the knee and the rollover."""
    from_ma = min(1.2 * laser.ith_ma, laser.current[-3])
    ohmic = np.isfinite(sweep.voltage) & (sweep.current >= from_ma) & (sweep.current <= laser.current[-1])
    if ohmic.sum() < 3:
        return None
    return fit_line(sweep.current[ohmic], sweep.voltage[ohmic]).slope * 1e3


def _kinks_ma(laser: Lasing) -> tuple[float, ...]:
    """Where the slope changes abruptly by over 20 % of its usual value, and by more than noise can."""
    early = laser.kink
    if early is None or not (laser.kink_matters or early.is_plain):
        return _kinks_above(laser, 1.2 * laser.ith_ma)
    return (early.at_ma, *_kinks_above(laser, max(early.at_ma, 1.2 * laser.ith_ma)))


def _kinks_above(laser: Lasing, from_ma: float) -> tuple[float, ...]:
    current = laser.current[laser.current > from_ma]
    light = laser.light[laser.current > from_ma]
    reach = max(3, len(light) // 25)
    if len(light) < 4 * reach:
        return ()
    slope = (light[reach:] - light[:-reach]) / (current[reach:] - current[:-reach])
    change = slope[reach:] - slope[:-reach]
    change = abs(change - median(change))  # rollover bends the whole curve evenly
    half = len(light) // 2
    wobble = 2.45 * noise(current[half:], light[half:]) / (reach * median(np.diff(current)))
    least_change = max(KINK_SHARE * median(slope), 5 * wobble)
    kinks: list[float] = []
    while change.max() > least_change > 0 and len(kinks) < _MOST_KINKS:
        at = int(np.argmax(change))
        kinks.append(float(current[at + reach]))
        change[max(at - 2 * reach, 0) : at + 2 * reach + 1] = 0
    return tuple(sorted(kinks))


def _local_value(x: Floats, y: Floats, *, at: float | None, knee: float) -> float | None:
    """y at x = `at`, from a parabola through the five nearest points, or from a line if they reach the knee."""
    if at is None or len(x) < 2 or not x[0] <= at <= x[-1] + 1e-3 * abs(x[-1]):
        return None
    near = np.argsort(abs(x - at))[:5]
    if len(set(x[near].tolist())) < 5 or x[near].min() < 1.1 * knee:
        return float(np.interp(at, x, y))
    u = (x[near] - at) / np.ptp(x[near])
    parabola = np.linalg.lstsq(np.vander(u, 3), y[near], rcond=None)[0]
    return float(parabola[-1])


def _doubts(laser: Lasing) -> list[Note]:
    """The reasons to distrust the threshold."""
    doubts = []
    last_ma = laser.current[-1]
    if last_ma < 1.15 * laser.ith_ma:
        finding = f"The sweep ends only {last_ma / laser.ith_ma - 1:.0%} above threshold, so I_th may read low."
        doubts.append(Note(AnalysisCode.SWEEP_ENDS_NEAR_THRESHOLD, finding))
    if (~laser.lit).sum() < 3 or (laser.lit & laser.window).sum() < 4:
        finding = "Few points lie near the threshold. Use smaller current steps."
        doubts.append(Note(AnalysisCode.COARSE_CURRENT_STEPS, finding))
    if laser.jump:
        finding = (
            f"The light turns on with a jump between {laser.jump.dark_ma:.4g} and {laser.jump.lit_ma:.4g} mA, as"
            " with a saturable absorber. The threshold lies there, and cannot be located more precisely."
        )
        doubts.append(Note(AnalysisCode.ABRUPT_TURN_ON, finding))
    if laser.kink and laser.kink_matters:
        finding = (
            f"The curve has a kink at {laser.kink.at_ma:.4g} mA, just above threshold. The light below the kink"
            f" alone gives a threshold of {laser.kink.knee.ith:.4g} mA. One line fitted across the kink would"
            " misplace it."
        )
        doubts.append(Note(AnalysisCode.KINK_NEAR_THRESHOLD, finding))
    return doubts


def _quality(sweep: CleanSweep, doubts: list[Note]) -> Quality:
    if doubts:
        return "low"
    return "cleaned" if sweep.dropped else "good"


def _reads_negative(sweep: CleanSweep) -> bool:
    return len(sweep.light) > 0 and -sweep.light.min() > 10 * sweep.light.max()


def _with_sign_noted(flipped: SweepResult) -> SweepResult:
    """The result for light that was negated, with its fitted line turned back to lie on the readings."""
    assert flipped.fit_line is not None
    offset, slope = flipped.fit_line
    finding = "The light reading is negative, as from a photodiode, so its sign was reversed."
    note = Note(AnalysisCode.LIGHT_SIGN_REVERSED, finding)
    return replace(flipped, fit_line=(-offset, -slope), notes=(note, *flipped.notes))
