"""Chooses the points of a device's sweeps that the thermal fit can use, and refuses sweeps that cannot give it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import Flags, Floats
from laserlife.analysis.li import SweepResult, analyse_sweep
from laserlife.analysis.li.clean import clean
from laserlife.analysis.thermal.results import ThermalSweep
from laserlife.errors import InputError
from laserlife.notes import Note

_LEAST_TEMPERATURES = 3
ONE_TEMPERATURE_K = 3.0
"""Sweeps closer than this are at one setpoint."""
_FROM_SHARE_OF_PEAK = 0.1
_GLITCH = 0.05
_LEAST_POINTS = 4
_MOST_POINTS = 80
_REPEATS_AGREE_WITHIN = 1.15
_MOST_WALL_PLUG = 0.85
"""No laser diode turns more of its electrical power into light."""


@dataclass(frozen=True)
class Lasing:
    """A sweep from a tenth of its peak up to rollover, with the dark level taken off."""

    temp_c: float
    current_ma: Floats
    voltage_v: Floats
    power_mw: Floats
    ith_ma: float
    slope_w_per_a: float
    threshold_v: float
    whole: tuple[Floats, Floats]
    """The current and the light of all its points."""


def lasing_parts(sweeps: Sequence[ThermalSweep], light_share: float) -> tuple[list[Lasing], list[Note]]:
    """One device's usable sweeps from cold to hot, and a note for each of the others."""
    if not all(np.isfinite(sweep.temp_c) for sweep in sweeps):
        raise InputError("A sweep has no temperature. Give that of the case or the oven for each.")
    _require_temperatures([sweep.temp_c for sweep in sweeps], "There are sweeps")
    if not any(np.isfinite(sweep.voltage_v).any() for sweep in sweeps):
        raise InputError(
            "The sweeps have no voltage of the device by itself, so its heat is unknown. Record the voltage across"
            " each device."
        )
    parts = []
    notes = []
    for sweep in sorted(sweeps, key=lambda sweep: sweep.temp_c):
        try:
            parts.append(_lasing_part(sweep, light_share))
        except InputError as error:
            notes.append(Note(AnalysisCode.SWEEP_LEFT_OUT, f"The sweep at {sweep.temp_c:.4g} °C is left out. {error}"))
    if notes:
        _require_temperatures([part.temp_c for part in parts], f"{notes[0].text} That leaves sweeps")
    _refuse_more_light_than_power(parts)
    _refuse_unlike_repeats(parts)
    return parts, notes


def setpoints(temps_c: Sequence[float]) -> list[list[int]]:
    """The places of the temperatures that belong to each setpoint, from cold to hot."""
    groups: list[list[int]] = []
    for place in sorted(range(len(temps_c)), key=temps_c.__getitem__):
        if not groups or temps_c[place] - temps_c[groups[-1][0]] >= ONE_TEMPERATURE_K:
            groups.append([])
        groups[-1].append(place)
    return groups


def _require_temperatures(temps_c: list[float], opening: str) -> None:
    levels = [f"{temps_c[group[0]]:.4g} °C" for group in setpoints(temps_c)]
    if len(levels) < _LEAST_TEMPERATURES:
        where = f"only {' and '.join(levels)}" if levels else "no temperature"
        raise InputError(f"{opening} at {where}. Sweep each device at three temperatures or more, some 20 K apart.")


def _lasing_part(sweep: ThermalSweep, light_share: float) -> Lasing:
    current, voltage, light = (np.asarray(v, dtype=float) for v in (sweep.current_ma, sweep.voltage_v, sweep.power_mw))
    found = _threshold(current, light, voltage)
    if not found.ith_ma or not found.slope_w_per_a or min(found.ith_ma, found.slope_w_per_a) <= 0:
        raise InputError(found.warnings[-1] if found.warnings else "It shows no threshold.")
    if any(note.code is AnalysisCode.LIGHT_SIGN_REVERSED for note in found.notes):
        light = -light
    cleaned = clean(current, light, voltage)
    dark = cleaned.light[cleaned.current < 0.3 * found.ith_ma]
    power_mw = (cleaned.light - (np.median(dark) if len(dark) else 0.0)) / light_share

    forward = cleaned.voltage > 0
    rows = np.flatnonzero(forward & (cleaned.current > 1.05 * found.ith_ma))
    if not len(rows):
        raise InputError("It has no forward voltage above threshold.")
    rows = rows[~(_glitches(cleaned.voltage[rows]) | _glitches(power_mw[rows]))]
    rows = rows[: np.argmax(power_mw[rows]) + 1]
    dim = np.flatnonzero(power_mw[rows] < _FROM_SHARE_OF_PEAK * power_mw[rows[-1]])
    rows = rows[dim.max(initial=-1) + 1 :]
    if len(rows) < _LEAST_POINTS:
        raise InputError(f"It has fewer than {_LEAST_POINTS} points between threshold and rollover.")
    return Lasing(
        temp_c=float(sweep.temp_c),
        current_ma=_thinned(cleaned.current[rows]),
        voltage_v=_thinned(cleaned.voltage[rows]),
        power_mw=_thinned(power_mw[rows]),
        ith_ma=found.ith_ma,
        slope_w_per_a=found.slope_w_per_a / light_share,
        threshold_v=float(np.interp(found.ith_ma, cleaned.current[forward], cleaned.voltage[forward])),
        whole=(cleaned.current, power_mw),
    )


def _threshold(current: Floats, light: Floats, voltage: Floats) -> SweepResult:
    """The noise of a long, bright sweep can hide an early knee, so its dimmer part is tried too."""
    whole = analyse_sweep(current, light, voltage)
    if whole.status == "lasing" or not whole.has_light:
        return whole
    cleaned = clean(current, light, voltage)
    for share in (0.6, 0.3):
        end = int(np.argmax(cleaned.light >= share * cleaned.light.max()))
        start = analyse_sweep(cleaned.current[:end], cleaned.light[:end], cleaned.voltage[:end])
        if start.status == "lasing":
            return start
    return whole


def _glitches(values: Floats) -> Flags:
    """One or two rows far from their neighbours. On a steady rise or fall, each value is the median around it."""
    from scipy.ndimage import median_filter  # slow to import, and few reports need it

    usual = median_filter(values, size=5, mode="nearest")
    return np.asarray(abs(values - usual) > _GLITCH * abs(usual).max())


def _thinned(values: Floats) -> Floats:
    """Averages neighbours, where there are more than the fit needs."""
    if len(values) <= _MOST_POINTS:
        return values
    group = np.arange(len(values)) * _MOST_POINTS // len(values)
    return np.bincount(group, values) / np.bincount(group)


def _refuse_more_light_than_power(parts: list[Lasing]) -> None:
    wall_plug = max(float(np.max(part.power_mw / (part.current_ma * part.voltage_v))) for part in parts)
    if wall_plug > _MOST_WALL_PLUG:
        raise InputError(
            f"The light is {100 * wall_plug:,.0f} % of the electrical power, which no laser gives. Check the units of"
            " the light, the current and the voltage."
        )


def _refuse_unlike_repeats(parts: list[Lasing]) -> None:
    for group in setpoints([part.temp_c for part in parts]):
        thresholds = [parts[place].ith_ma for place in group]
        if max(thresholds) > _REPEATS_AGREE_WITHIN * min(thresholds):
            raise InputError(
                f"The sweeps at {parts[group[0]].temp_c:.4g} °C have thresholds from {min(thresholds):.3g} to"
                f" {max(thresholds):.3g} mA, so they cannot be from the same device at the same age. Name each"
                " device, and keep only the sweeps from before any stress."
            )
