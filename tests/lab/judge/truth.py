"""What the checks ask of a record: when a device was under stress, and when the bench could have acted."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from lab.judge import excuses
from lab.judge.times import Times, longest_s, merged, within, without
from lab.record import Record, Span
from lab.room import OVEN_FAULTS
from laserlife.drivers.link import LONGEST_RETRY_S
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import Cell, Stress, WiredDevice, split_port
from laserlife.rehearsal.rack import adapter_name
from laserlife.sim_instruments.laser import Stretch

SILENCES = ("hang", "trade", "glitch")
_EXCHANGES_A_RAMP = 150
"""Twenty steps, each set and read back, and the looks before and after."""


@dataclass(frozen=True)
class Place:
    """Where a device sits under one plan."""

    plan: BenchPlan
    wiring: WiredDevice
    cell: Cell

    @property
    def mates(self) -> list[str]:
        """The devices on its source, itself among them."""
        return [device.serial for device in self.plan.strings[self.wiring.source]]

    @property
    def unmeasured(self) -> bool:
        oven = self.plan.instruments[split_port(self.cell.oven)[0]]
        return oven.model == "manual" and oven.thermocouple is None


class Truth:
    def __init__(self, record: Record) -> None:
        self.record = record
        self.end_s = record.now_s
        self.safety = record.plans[0][1].safety
        self.serials = list(dict.fromkeys(serial for _, plan in record.plans for serial in plan.cell_of))
        self.down = self.times(("down", "leaving"))
        self._rack = record.scenario.plan_with_spares()
        wired = {name: spec for name, spec in self._rack.instruments.items() if spec.address}
        self._boxes = {name: spec.box for name, spec in wired.items()}
        self._buses = {name: spec.bus for name, spec in wired.items()}
        self._adapters = {name: adapter_name(self._rack, spec) for name, spec in wired.items() if spec.prologix}
        self._from_s = [from_s for from_s, _ in record.plans]
        self._places = [
            {device.serial: Place(plan, device, plan.cell[device.cell]) for device in plan.devices}
            for _, plan in record.plans
        ]
        self.diary = cache(self._diary)
        self.lit = cache(self._lit)
        self.at_stress = cache(self._at_stress)
        self.blind = cache(self._blind)

    def plan_at(self, at_s: float) -> BenchPlan:
        return self.record.plans[max(bisect_right(self._from_s, at_s) - 1, 0)][1]

    def place(self, serial: str, at_s: float) -> Place:
        """Before a device is added, where it will be."""
        index = max(bisect_right(self._from_s, at_s) - 1, 0)
        return self._places[index].get(serial) or next(x[serial] for x in self._places if serial in x)

    def spans(self, kinds: Iterable[str], targets: Iterable[str] | None = None) -> list[Span]:
        spans = [span for span in self.record.spans if span.kind in kinds]
        return spans if targets is None else [span for span in spans if span.target in targets]

    def times(self, kinds: Iterable[str], targets: Iterable[str] | None = None) -> Times:
        return merged((span.from_s, min(span.to_s, self.end_s)) for span in self.spans(kinds, targets))

    def moments(self, kind: str, target: str = "") -> list[float]:
        return [at_s for at_s, about in self.record.moments[kind] if about == target]

    def links(self, *wires: str | None) -> set[str]:
        """Every name under which a fault can cut off these instruments."""
        names = set()
        for name in (split_port(wire)[0] for wire in wires if wire):
            names |= {other for other, box in self._boxes.items() if box == self._boxes.get(name)}
            if name in self._adapters:
                names.add(self._adapters[name])
        return names

    def oven_links(self, place: Place) -> set[str]:
        oven = place.cell.oven
        return self.links(oven, self._rack.instruments[split_port(oven)[0]].thermocouple)

    def oven_faults(self, place: Place) -> list[Span]:
        oven = place.cell.oven
        box = self.links(oven) & self._boxes.keys()
        return self.spans((*OVEN_FAULTS, "unpowered", "unpowered unseen"), [oven]) + self.spans(["power_cycle"], box)

    def reaction_s(self, serial: str, from_s: float, to_s: float, of_oven: bool = False) -> float:
        """A poll, or `lost_s` more for a silent oven, and then the timeouts on the way and a ramp."""
        place = self.place(serial, from_s)
        specs = self._rack.instruments
        wires = [place.wiring.source, place.wiring.sweep_source]
        if of_oven:
            wires += [place.cell.oven, specs[split_port(place.cell.oven)[0]].thermocouple]
        buses = {self._buses.get(name) for name in self.links(*wires)}
        neighbours = [name for name, bus in self._buses.items() if bus in buses]
        sharing = sum(split_port(wire)[0] in neighbours for wire in place.plan.strings)
        timeout_s = max(spec.timeout_s for spec in specs.values())
        ramp_s = place.plan.full_ramp_s + _EXCHANGES_A_RAMP * self.record.scenario.latency_s * sharing
        reaction_s = self.safety.poll_s + 2 * timeout_s + ramp_s
        recently = (from_s - LONGEST_RETRY_S - self.safety.lost_s, to_s)
        if within(self.times((*SILENCES, "power_cycle"), self.links(*neighbours)), *recently):
            reaction_s += LONGEST_RETRY_S + 4 * timeout_s * len(neighbours)
        if of_oven and within(self.times(SILENCES, self.oven_links(place)), *recently):
            reaction_s += self.safety.lost_s
        return reaction_s

    def overdue(self, serial: str, from_s: float, to_s: float, of_oven: bool = False) -> bool:
        """Whether a bench that ran, and could reach the source, had the time to end this."""
        free_s = longest_s(without([(from_s, to_s)], self.blind(serial)))
        return free_s > self.safety.poll_s and free_s > self.reaction_s(serial, from_s, to_s, of_oven)

    def hand_excuse(self, serial: str, from_s: float, to_s: float) -> str | None:
        """For a current that a hand had set, that the bench did not raise, and that it ended in time."""
        hand_s = max((at_s for at_s in self.moments("hand", serial) if at_s <= from_s + 1e-6), default=None)
        if hand_s is None or not any(a <= hand_s and b >= from_s for a, b in self.lit(serial)):
            return None
        hands_s = self.moments("hand", serial)
        rose = any(x.raised and hand_s < x.from_s < to_s and x.from_s not in hands_s for x in self.diary(serial))
        return None if rose or self.overdue(serial, hand_s, to_s) else excuses.HAND

    def hidden_oven(self, place: Place) -> dict[str, Times]:
        """By excuse: when nothing in the rack could tell what this oven was really doing."""
        oven = place.cell.oven
        recovery_s = 6 * place.plan.simulation.oven_lag_s
        hidden = {}
        if place.unmeasured:
            times = self.times((*OVEN_FAULTS, "unpowered unseen"), [oven])
            hidden[excuses.UNMEASURED_OVEN] = merged((a, b + recovery_s) for a, b in times)
        if self._rack.instruments[split_port(oven)[0]].model == "espec":
            hidden[excuses.TWINS_TRADED] = merged((a, b + recovery_s) for a, b in self.times(["trade"], [oven]))
        return hidden

    def oven_excuse(self, place: Place, from_s: float, to_s: float) -> str | None:
        hidden = self.hidden_oven(place)
        return next((excuse for excuse, times in hidden.items() if within(times, from_s, to_s)), None)

    def is_level(self, plan: BenchPlan, stretch: Stretch, stress: Stress) -> bool:
        """At constant power the loop chooses the current, so any will do."""
        if plan.drive == "power_mw":
            return True
        level = stretch.held_v if plan.drive == "voltage_v" else stretch.current_ma
        return math.isclose(level, stress.level, rel_tol=0.005)

    def _diary(self, serial: str) -> list[Stretch]:
        """While it was in its socket."""
        diary = self.record.world.lasers[serial].experience.diary
        for from_s, to_s in self.times(["taken out"], [serial]):
            diary = [stretch for stretch in diary if not from_s <= stretch.from_s < to_s]
        return diary

    def _lit(self, serial: str) -> Times:
        return merged((stretch.from_s, stretch.to_s) for stretch in self.diary(serial))

    def _at_stress(self, serial: str, within_k: float) -> Times:
        """At a level of its cell and this near that level's temperature. A sweep that passes through is left out."""
        times = []
        place = None
        for stretch in self.diary(serial):
            if stretch.to_s > stretch.from_s:
                if place is not (here := self.place(serial, stretch.from_s)):
                    place = here
                    stresses = [] if place.cell.reference else place.cell.stresses()
                for stress in stresses:
                    if abs(stretch.temp_c - stress.temp_c) <= within_k and self.is_level(place.plan, stretch, stress):
                        times.append((stretch.from_s, stretch.to_s))
        return [(from_s, to_s) for from_s, to_s in merged(times) if to_s - from_s > 2]

    def _blind(self, serial: str) -> Times:
        """While no daemon ran, or none could reach the device's source."""
        blind = list(self.down)
        for from_s, to_s in zip(self._from_s, [*self._from_s[1:], self.end_s], strict=True):
            wiring = self.place(serial, from_s).wiring
            blind += within(self.times(SILENCES, self.links(wiring.source, wiring.sweep_source)), from_s, to_s)
        return merged(blind)
