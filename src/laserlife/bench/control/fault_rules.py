"""Device or bench? Devices fail one at a time; what happens to several at once is the bench.

These rules only decide. `verdicts` acts on them.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median
from typing import Literal

from laserlife.bench.rack.probes import SHORT_BELOW_V
from laserlife.drivers.roles import SourceReading, SourceSetup
from laserlife.plan.model import BenchPlan
from laserlife.runs.state import CircuitFault, Finding, Summary

_TOGETHER = 0.02
"""An unexpected change of slope this large, the same way in every device of a light path, is the meter's."""


def circuit_fault(
    plan: BenchPlan, setup: SourceSetup, level: float, reading: SourceReading, at_stress: bool
) -> CircuitFault | None:
    """What one reading suggests. At a very low level it can show nothing, and a module need not draw anything yet."""
    if level < 0.04 * setup.top:
        return None
    shorted = abs(reading.voltage_v) < SHORT_BELOW_V
    if setup.constant_voltage:
        if reading.compliance:
            return "short" if shorted else None
        should_draw = at_stress or level >= 0.9 * plan.spot_level
        return "open" if should_draw and is_unfed(plan, reading.current_ma) else None
    if reading.compliance:
        return "open" if reading.current_ma < 0.05 * level else None
    return "short" if shorted else None


def is_unfed(plan: BenchPlan, current_ma: float) -> bool:
    """Whether a module that has its voltage draws nothing."""
    return abs(current_ma) < 1e-3 * plan.limits.current_ma


def dark_ones_shorted(share_lost: float, series: int, active: int, dark: int) -> bool:
    """Whether a string's voltage has lost a diode for each of its active devices that is dark.

    If it has lost fewer, nothing tells a short from a slipped fibre. Those that are out of the test may have shorted
    long ago, so only the first diode is reckoned on the whole string.
    """
    return share_lost * (series if dark <= 1 else active) > max(dark, 1) - 0.4


@dataclass(frozen=True)
class Circuit:
    """How many seconds ago a channel's circuit was last seen sound, and last found open or shorted."""

    sound_s: float
    faulty_s: float
    can_witness: bool = False
    """It carries current, or soon will, so it would show a fault that it shares."""
    lost: bool = False
    """Its source does not answer. That has an alarm of its own, so it is waited for however long it takes."""


def circuit_verdict(
    own: Circuit, others: Iterable[Circuit], window_s: float, patience_s: float
) -> Literal["together", "alone", "wait"]:
    """Two faults came together unless one channel was still sound a whole window after the other had failed."""
    others = list(others)
    if any(other.faulty_s < own.sound_s + window_s for other in others):
        return "together"
    unheard = [other for other in others if other.can_witness and other.sound_s > own.faulty_s - window_s]
    awaited = any(other.lost or own.faulty_s < patience_s for other in unheard)
    return "wait" if own.faulty_s < window_s or awaited else "alone"


def compared(finding: Finding, last: Summary, now: Summary, jump: float) -> Finding:
    """The finding, with how a reading differs from the last one and from its trend."""
    hours = now.hours - last.hours

    def surprise(change: float, rate: float | None, room: float = 2.0) -> float:
        early = 2 * jump if hours > 0 else 0.0  # with no trend yet, since early drift can be fast
        ends = (-early, early) if rate is None else (0.0, room * rate * hours)
        return change - max(min(ends), min(change, max(ends)))

    change = math.log(now.slope / last.slope)
    finding = replace(finding, slope_change=change, slope_surprise=surprise(change, last.rates.get("slope")))
    # Many devices agreeing is strong evidence, so they get less room than one alone. Dying ones have no say.
    if last.slope > last.baseline.slope / 2:
        finding.gain_surprise = surprise(change, last.rates.get("slope"), room=1.1)
    if now.ith_ma and last.ith_ma:
        finding.ith_ma_change = math.log(now.ith_ma / last.ith_ma)
        finding.ith_ma_surprise = surprise(finding.ith_ma_change, last.rates.get("ith_ma"))
    if any(surprised and abs(surprised) > jump for surprised in (finding.slope_surprise, finding.ith_ma_surprise)):
        finding.kind = "jump"
    return finding


def rates_after(last: Summary, finding: Finding, stress_h: float) -> dict[str, float]:
    """The trend to hold the next reading against. It leaves out a jump, or one would excuse the next."""
    rates = dict(last.rates)
    hours = stress_h - last.hours
    for name, change, surprise in (
        ("ith_ma", finding.ith_ma_change, finding.ith_ma_surprise),
        ("slope", finding.slope_change, finding.slope_surprise),
    ):
        if finding.kind == "ok" and hours > 0 and change is not None and surprise is not None:
            rate = (change - surprise / 2) / hours
            rates[name] = (rates.get(name, rate) + rate) / 2
    return rates


@dataclass(frozen=True)
class CommonChange:
    excused: set[str]
    gain: float | None
    """The factor on their light, if their thresholds show that nothing else has changed."""


def common_change(findings: Mapping[str, Finding]) -> CommonChange | None:
    """Whether all the devices of one meter or oven changed in one readout."""
    gains = [finding.gain_surprise for finding in findings.values() if finding.gain_surprise is not None]
    typical = median(gains) if gains else 0.0
    shifted = len(gains) > 2 and abs(typical) > _TOGETHER and all(gain / typical > 0.25 for gain in gains)
    all_odd = len(findings) > 1 and all(finding.kind != "ok" for finding in findings.values())
    if not (shifted or all_odd):
        return None
    lit = [finding for finding in findings.values() if finding.gain_surprise is not None]
    thresholds = [finding.ith_ma_surprise for finding in lit if finding.ith_ma_surprise is not None]
    same_thresholds = len(thresholds) > 1 and abs(median(thresholds)) < _TOGETHER
    gain = math.exp(median(finding.slope_change or 0.0 for finding in lit)) if same_thresholds else None
    # A device that stopped lasing while its neighbours merely shifted still answers for itself.
    return CommonChange({name for name, f in findings.items() if not shifted or f.kind in ("ok", "jump")}, gain)


def is_sudden(finding: Finding, jump: float) -> bool:
    """Whether ageing cannot explain it. A threshold that moves fast is what a hard test, or annealing, looks like."""
    if finding.kind == "jump":
        return abs(finding.slope_surprise or 0.0) > jump
    return finding.kind in ("dark", "short", "not_lasing")


def came_together(changed: Collection[str], groups: Sequence[Collection[str]], rack_size: int) -> set[str]:
    """Of the devices that changed suddenly between two readouts: those that are too many for chance.

    That is half of those on one meter, in one oven or in the rack; or an eighth of the rack, if that is three or more.
    """
    together = set(changed) if len(changed) >= max(3, rack_size / 8) else set()
    for group in groups:
        members = set(group) & set(changed)
        if len(members) >= max(2, len(group) / 2):
            together |= members
    return together
