"""Thermal resistance, T0 and T1, from L-I-V sweeps at three or more temperatures."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.estimate import figure, tail
from laserlife.analysis.thermal.bounds import constants_of
from laserlife.analysis.thermal.measures import Measures, measures_of, typical
from laserlife.analysis.thermal.model import LN_ITH, LN_SLOPE, RISE, Points, fit_points
from laserlife.analysis.thermal.points import Lasing, lasing_parts
from laserlife.analysis.thermal.results import DeviceThermal, FittedSweep, ThermalResult, ThermalSweep
from laserlife.errors import InputError
from laserlife.notes import Note

__all__ = ["DeviceThermal", "ThermalResult", "ThermalSweep", "fit_thermal"]

_GOOD_QUANTUM_EFFICIENCY = 0.5
"""Photons an electron. A laser that seems to give fewer may be losing light on the way to its meter."""
_LITTLE_LIGHT = 0.3
"""Of that efficiency."""
_POOR_FIT = 0.01
_NO_FIT = 0.05
_STEP = 0.25
_APART_K = 3.0
_MOST_NAMED = 5


def fit_thermal(
    sweeps: Sequence[ThermalSweep], confidence: float = 0.9, *, light_share: float | None = None
) -> ThermalResult:
    """Find the thermal resistance R and the characteristic temperatures T0 and T1 of each device and of the lot.

    Each device's sweeps are fitted together, from a tenth of their peak up to rollover, with

        P = η(T_j) (I - I_th(T_j)),    T_j = T + R (V I - P)

    where η and I_th are free smooth functions. T0 and T1 are the best constants in I_th ∝ exp(T_j/T0) and
    η ∝ exp(-T_j/T1) over the tested range, so they are against the junction's temperature.

    Parameters
    ----------
    sweeps
        For each device, sweeps at three or more temperatures, taken under steady current and at one age.
    confidence
        Of the two-sided bounds, which include the errors of the bench and of the method.
    light_share
        The share of the laser's light that `power_mw` holds. Without it the light is taken as whole, and the upper
        bound on R allows for light that missed the meter.

    Returns
    -------
    ThermalResult
        A constant that the sweeps do not support is None, and a note says why. Where self-heating is too small to
        see, T0 and T1 are still given.

    Raises
    ------
    InputError
        If no device can be fitted, as with fewer than three temperatures or no voltage.
    """
    outside = tail(confidence)
    if light_share is not None and not 0 < light_share <= 1:
        raise InputError(
            f"The share of the light is {light_share:g}. Give a fraction above 0 and up to 1, such as 0.4."
        )
    if not sweeps:
        raise InputError("There is no sweep to fit. Sweep each device at three temperatures or more.")
    by_device: dict[str, list[ThermalSweep]] = {}
    for sweep in sweeps:
        by_device.setdefault(sweep.device, []).append(sweep)

    devices = []
    measured: list[Measures] = []
    refusals = []
    for name, own in by_device.items():
        try:
            device, measures = _fit_device(name, own, outside, light_share)
        except InputError as error:
            devices.append(DeviceThermal(name, notes=(Note(AnalysisCode.DEVICE_NOT_FITTED, f"Not fitted. {error}"),)))
            refusals.append(error.at(name))
        else:
            devices.append(device)
            measured.append(measures)
    if not measured:
        raise refusals[0] if len(refusals) == 1 else InputError(f"No device can be fitted. {refusals[0]}")
    lot = constants_of(typical(measured), outside, measured)
    notes = [*lot.notes, *_unlike_devices(devices), *_gathered(devices, said=lot.notes)]
    return ThermalResult(lot.thermal_k_per_w, lot.t0_k, lot.t1_k, tuple(devices), confidence, notes=tuple(notes))


def _fit_device(
    name: str, sweeps: list[ThermalSweep], outside: float, light_share: float | None
) -> tuple[DeviceThermal, Measures]:
    parts, notes = lasing_parts(sweeps, light_share or 1.0)
    points = Points.of(parts)
    most_light = _most_light(parts) if light_share is None else 1.0
    fit = fit_points(points, parts, most_light)
    off = f"The sweeps lie {figure(100 * fit.misfit, 2)} % off the best fit"
    if fit.misfit > _NO_FIT:
        raise InputError(f"{off}, so heat alone does not explain them. Check each sweep's temperature and device.")
    if fit.misfit > _POOR_FIT:
        finding = f"{off}, as with kinks, a coupling that moves or a wrong temperature. The bounds are wider for it."
        notes.append(Note(AnalysisCode.POOR_THERMAL_FIT, finding))

    rise_k = max(float(fit.parameters[RISE]), 0.0)
    k_per_mw = rise_k / points.most_heat_w / 1e3
    junction_c = np.array([part.temp_c + k_per_mw * part.ith_ma * part.threshold_v for part in parts])
    measures = measures_of(fit, points, junction_c, [part.ith_ma for part in parts])
    found = constants_of(measures, outside)
    if found.thermal_k_per_w is None:  # a VCSEL's slope may fall as fast by itself, so this only explains a refusal
        notes += _steps_in_light(parts)
    if found.thermal_k_per_w and 1 / most_light < _LITTLE_LIGHT:
        whole = figure(measures.resistance.value + measures.resistance.unseen_light)
        finding = (
            "There is little light for the current, so the meter may be getting only part of it. If so, less of the"
            f" power is heat than assumed, and the thermal resistance could be up to {whole} K/W. The upper bound"
            " allows for that."
        )
        notes.append(Note(AnalysisCode.LIGHT_MAY_BE_PARTIAL, finding))
    cubic = points.powers_of(junction_c)
    fitted = tuple(
        FittedSweep(
            temp_c=part.temp_c,
            current_ma=part.whole[0],
            power_mw=part.whole[1],
            fitted_ma=part.current_ma,
            fitted_mw=fit.fitted_mw[points.sweep == place],
            junction_c=float(junction_c[place]),
            ith_ma=float(np.exp(cubic[place] @ fit.parameters[LN_ITH])),
            slope_w_per_a=float(np.exp(cubic[place] @ fit.parameters[LN_SLOPE])),
        )
        for place, part in enumerate(parts)
    )
    device = DeviceThermal(
        device=name,
        thermal_k_per_w=found.thermal_k_per_w,
        t0_k=found.t0_k,
        t1_k=found.t1_k,
        self_heating_k=rise_k if found.thermal_k_per_w else None,
        sweeps=fitted,
        notes=(*found.notes, *notes),
    )
    return device, measures


def _steps_in_light(parts: list[Lasing]) -> list[Note]:
    """Between two neighbouring temperatures, the slope changes far more than it does between the others."""
    ordered = sorted(parts, key=lambda part: part.temp_c)
    pairs = [(colder, warmer) for colder, warmer in pairwise(ordered) if warmer.temp_c - colder.temp_c > _APART_K]
    changes = np.log([warmer.slope_w_per_a / colder.slope_w_per_a for colder, warmer in pairs])
    spans_k = np.array([warmer.temp_c - colder.temp_c for colder, warmer in pairs])
    for place, (colder, warmer) in enumerate(pairs if len(pairs) > 1 else ()):
        usual = np.median(np.delete(changes / spans_k, place)) * spans_k[place]
        if abs(changes[place] - usual) > max(_STEP, 2 * abs(usual)):
            finding = (
                f"The slope changes by {np.expm1(changes[place]):+.0%} from {colder.temp_c:.0f} to"
                f" {warmer.temp_c:.0f} °C, which is out of line with the other sweeps. If the coupling moved, that"
                " is why there is no thermal resistance: sweep it again."
            )
            return [Note(AnalysisCode.POOR_THERMAL_FIT, finding)]
    return []


def _most_light(parts: list[Lasing]) -> float:
    """How many times the measured light the whole could be. The voltage at threshold is near a photon's energy."""
    quantum_efficiency = max(part.slope_w_per_a / part.threshold_v for part in parts)
    return max(_GOOD_QUANTUM_EFFICIENCY / quantum_efficiency, 1.0)


def _unlike_devices(devices: list[DeviceThermal]) -> list[Note]:
    bounded = [(found, device.device) for device in devices if (found := device.thermal_k_per_w)]
    if not bounded:
        return []
    lowest, coolest = min(bounded, key=lambda pair: pair[0].high or 0)
    highest, hottest = max(bounded, key=lambda pair: pair[0].low or 0)
    if (highest.low or 0) <= (lowest.high or 0):
        return []
    finding = (
        f"The devices differ by more than their bounds, from {figure(lowest.value or 0)} K/W ({coolest}) to"
        f" {figure(highest.value or 0)} K/W ({hottest}). If they are of several designs or mountings, take each"
        " one's own."
    )
    return [Note(AnalysisCode.THERMAL_RESISTANCES_DIFFER, finding)]


def _gathered(devices: list[DeviceThermal], said: list[Note]) -> list[Note]:
    """For each kind of note that is not `said` of the lot, the first device's, with the others that have one."""
    notes = []
    for code in dict.fromkeys(note.code for device in devices for note in device.notes):
        having = [(device.device, note) for device in devices for note in device.notes if note.code is code]
        if any(note.code is code for note in said):
            continue
        first, *others = dict.fromkeys(name for name, _ in having)
        more = f" and {len(others) - _MOST_NAMED:,} more" if len(others) > _MOST_NAMED else ""
        likewise = f" (likewise {', '.join(others[:_MOST_NAMED])}{more})" if others else ""
        notes += [note.at(first + likewise) for name, note in having if name == first]
    return notes
