"""Random failures: the sudden ones that the life fit leaves out, over the hours that the daemon watched."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from laserlife.analysis.drift.results import DeviceLife, DriftResult
from laserlife.analysis.random_failures import RandomRate, random_rate
from laserlife.assessment.exposure import Exposure
from laserlife.runs.records import Records


@dataclass(frozen=True)
class RandomRates:
    at_use: RandomRate | None
    """None unless the plan states use conditions and a law for random failures."""
    by_cell: dict[str, RandomRate]
    """At each cell's own stress. A stepped cell has no one stress, and is left out."""


def random_rates(records: Records, exposure: Exposure, drift: DriftResult | None) -> RandomRates:
    plan = records.plan
    law = plan.random
    confidence = law.confidence if law and law.confidence else plan.analysis.confidence
    lives = drift.devices if drift else ()
    died_h = {
        serial: device.failed_between_h[0]
        for serial, device in records.devices.items()
        if device.failed_between_h and serial in exposure.stress.index
    }
    until_h = _watched_until_h(died_h, lives)
    failed = set() if plan.analysis.sudden == "wearout" else failed_at_random(died_h, lives)

    by_cell = {}
    watched_h = exposure.watched_h(law={}, at={}, until_h=until_h)
    for cell in plan.cells:
        members = [device.serial for device in plan.devices if device.cell == cell.name]
        members = [serial for serial in members if serial in exposure.stress.index]
        cell_h = float(watched_h[members].sum())
        if cell_h > 0 and not cell.steps:
            stress = exposure.stress.loc[members].mean().to_dict()
            by_cell[cell.name] = random_rate(len(failed.intersection(members)), cell_h, stress, confidence)

    at_use = None
    if law and exposure.use and watched_h.any():
        use_h = float(exposure.watched_h(law=exposure.coefficients(law), at=exposure.use, until_h=until_h).sum())
        if use_h > 0:
            at_use = random_rate(len(failed), use_h, exposure.use, confidence)
    return RandomRates(at_use, by_cell)


def failed_at_random(died: Collection[str], lives: Sequence[DeviceLife]) -> set[str]:
    """The serials of those that failed suddenly. One that wore out before it died counts in the life fit instead."""
    judged = {life.device for life in lives}
    sudden = {life.device for life in lives if life.basis == "sudden"}
    return (set(died) - judged) | sudden


def _watched_until_h(died_h: Mapping[str, float], lives: Sequence[DeviceLife]) -> dict[str, float]:
    """By serial: where a failed device's hours end. The bench's word goes before that of the drift analysis."""
    return {life.device: life.life_h for life in lives if life.basis == "sudden"} | dict(died_h)
