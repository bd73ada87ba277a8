"""Draw a history: a few stories, each of one or more events, at random times or at random points of a readout."""

import itertools
import math
import random
from dataclasses import replace

from lab.plans import draw_plan, duration_s
from lab.racks import pick
from lab.scenario import Event, Scenario
from laserlife.plan.sections import split_port
from laserlife.rehearsal.rack import adapter_name
from laserlife.sim_instruments.instrument import WIRE_FAULTS

ENDINGS = {
    "kill": 5,
    "kill_in_commit": 3,
    "reboot": 2,
    "power_cut": 3,
    "leave": 2,
    "leave_stress_on": 2,
    "stop": 1,
    "safe": 2,
}
"""The ways in which a daemon ends."""


def draw(seed: int) -> Scenario:
    scenario = draw_plan(seed)
    return replace(scenario, history=_Stories(scenario).history())


def _names(wires) -> list[str]:
    return list(dict.fromkeys(split_port(wire)[0] for wire in wires if wire))


class _Stories:
    def __init__(self, scenario: Scenario) -> None:
        self.rng = random.Random(f"history {scenario.seed}")
        self.scenario = scenario
        self.plan = plan = scenario.first_plan()
        self.serials = [device.serial for device in plan.devices]
        self.stressed = [device.serial for device in plan.devices if not plan.cell[device.cell].reference]
        self.lone = [string[0].serial for string in plan.strings.values() if len(string) == 1]
        self.outputs = [*plan.strings, *plan.sweep_sources]
        self.relays = [device.serial for device in plan.devices if device.relay]
        self.own_source = [spare["serial"] for spare in scenario.spares if spare["source"] not in plan.strings]
        self.meters = _names(device.meter for device in plan.devices)
        self.wired = [name for name, spec in plan.instruments.items() if spec.model != "manual"]
        self.controllers = [name for name in _names(plan.ovens) if name in self.wired]
        adapters = {adapter_name(plan, spec) for spec in plan.instruments.values() if spec.prologix}
        self.wired += sorted(adapters)

    def history(self) -> tuple[Event, ...]:
        rng = self.rng
        plan = self.plan
        stories = {
            self.glitch: 6,
            self.instrument_fault: 8,
            self.output_fault: 4,
            self.hand_on_source: 7,
            self.hand_on_relay: 14 * bool(self.relays),
            self.oven_fault: 6,
            self.light_fault: 9,
            self.dim_for_long: 4 + 6 * any(cell.steps for cell in plan.cells),
            self.device_fault: 6,
            self.broken_together: 3 * (len(self.serials) > 1),
            self.command: 8,
            self.restart: 9,
            self.power_cut: 2 + 8 * any(spec.model == "manual" for spec in plan.instruments.values()),
            self.edit: 12,
            self.rewiring: 3 + 8 * bool(self.scenario.spares),
            self.addition: 16 * bool(self.own_source),
            self.move_in_a_break: 3,
            self.trade: 5,
            self.restore: 4,
            self.host_fault: 4,
            self.flurry: 7,
            self.storm: 3 + 40 * (len(plan.ovens) > 5),
        }
        events = []
        for _ in range(pick(rng, {1: 2, 2: 3, 3: 3, 4: 2, 6: 1.5, 10: 0.5})):
            story = pick(rng, stories)
            at_s = round(rng.uniform(1, 0.9 * duration_s(plan)))
            readings = 0
            if story == self.flurry or rng.random() < 0.25:
                at_s = 1 if rng.random() < 0.15 else at_s
                readings = math.ceil(self.spread(0.5, 15 * len(self.serials)))
            events += [replace(event, at_s=at_s, readings=readings) for event in story()]
        return tuple(sorted(events, key=lambda event: (event.at_s, event.delay_s)))

    def spread(self, low: float, high: float) -> float:
        """Evenly on a logarithmic scale."""
        return round(math.exp(self.rng.uniform(math.log(low), math.log(high))), 1)

    def some(self, names: list[str]) -> tuple[str, ...]:
        """Mostly one."""
        count = 1 if self.rng.random() < 0.75 else self.rng.randint(1, len(names))
        return tuple(self.rng.sample(names, count))

    def lasting(self, kind: str, targets: tuple[str, ...], shortest_s: float = 10, **details) -> Event:
        """A stubborn fault is one that the operator cannot mend before its time."""
        if self.rng.random() < 0.4:
            details["stubborn"] = True
        return Event(kind, targets, for_s=self.spread(shortest_s, 10_000), details=details)

    def glitch(self, names: list[str] | None = None) -> list[Event]:
        rng = self.rng
        if names is None and rng.random() < 0.15:
            return [Event("overflow", self.some(_names([*self.outputs, *self.meters])))]
        return [Event(rng.choice(WIRE_FAULTS), self.some(names or self.wired), details={"times": rng.randint(1, 5)})]

    def instrument_fault(self, names: list[str] | None = None) -> list[Event]:
        targets = self.some(names or self.wired)
        return [self.lasting("hang", targets) if self.rng.random() < 0.6 else Event("power_cycle", targets)]

    def output_fault(self) -> list[Event]:
        targets = self.some(self.outputs)
        return [self.lasting("interlock", targets, 1) if self.rng.random() < 0.6 else Event("output_off", targets)]

    def hand_on_source(self) -> list[Event]:
        """`level` and `limit` are factors. `on` is a share of the top level, for an output that carries nothing."""
        rng = self.rng
        level = {"level": rng.choice([0.0, 0.5, 0.9, 1.05, 1.3])}
        on = {"on": rng.choice([0.0, 0.4, 0.9])}
        limit = {"limit": rng.choice([0.3, 0.8, 1.5])}
        details = rng.choice([level, level, on, level | on, limit, limit | level])
        hand = Event("hand", self.some(self.outputs), details=details)
        if details == on:
            return [self.pause(300), replace(hand, delay_s=self.spread(1, 280))]
        return [hand]

    def hand_on_relay(self) -> list[Event]:
        return [self.lasting("relay", (self.rng.choice(self.relays),), 30)]

    def oven_fault(self, ovens: list[str] | None = None) -> list[Event]:
        kind = pick(self.rng, {"stall": 3, "runaway": 2, "oven_off": 3, "setpoint": 1})
        details = {"by_k": self.rng.choice([-30, -8, 8])} if kind == "setpoint" else {}
        return [self.lasting(kind, self.some(ovens or list(self.plan.ovens)), 120, **details)]

    def light_fault(self) -> list[Event]:
        rng = self.rng
        if rng.random() < 0.15:
            return [self.lasting("meter_drift", self.some(self.meters), 600)]
        return [self.lasting("coupling", self.some(self.serials), rng.choice([5, 3000]), share=self.share())]

    def dim_for_long(self) -> list[Event]:
        """Through several readouts, and any step between them."""
        details = {"share": self.share(), "stubborn": True}
        return [Event("coupling", self.some(self.serials), for_s=self.spread(3000, 12_000), details=details)]

    def share(self) -> float:
        return self.rng.choice([0.0, 0.3, 0.7, round(self.rng.random(), 2), round(self.rng.uniform(0.75, 1), 2)])

    def device_fault(self) -> list[Event]:
        """A loose contact, or a death."""
        rng = self.rng
        kind = pick(rng, {"open": 3, "short": 2, "dead": 1})
        target = (rng.choice(self.serials),)
        return [Event(kind, target) if kind == "dead" or rng.random() < 0.4 else self.lasting(kind, target, 100)]

    def broken_together(self) -> list[Event]:
        rng = self.rng
        among = self.lone if len(self.lone) > 1 else self.serials
        targets = tuple(rng.sample(among, rng.randint(2, len(among))))
        return [self.lasting(rng.choice(["open", "open", "short"]), targets, 300)]

    def command(self) -> list[Event]:
        rng = self.rng
        kind = pick(rng, {"pause": 4, "unload": 4, "readout": 2, "retire": 2, "resume": 1, "ack": 0.5, "note": 0.5})
        if kind == "pause":
            return [self.pause()]
        if kind == "unload":
            details = {"share": self.share()} if rng.random() < 0.5 else {}
            return [Event(kind, self.some(self.serials), for_s=self.spread(30, 4000), details=details)]
        if kind == "retire":
            return [Event(kind, (rng.choice(self.serials),))]
        return [Event(kind, self.some(self.serials) if kind == "readout" and rng.random() < 0.5 else ())]

    def pause(self, shortest_s: float = 5) -> Event:
        rng = self.rng
        for_s = 18_000 if rng.random() < 0.05 else self.spread(shortest_s, 4000)
        return Event("pause", for_s=for_s, details={"cool": True} if rng.random() < 0.3 else {})

    def restart(self, how: str | None = None, **details) -> list[Event]:
        rng = self.rng
        how = how or pick(rng, ENDINGS)
        if how == "kill_in_commit" and rng.random() < 0.5:
            details["committed"] = True
        if how in ("kill", "reboot", "leave_stress_on", "safe") and rng.random() < (0.3 if how == "safe" else 0.12):
            details["forced" if how == "safe" else "then_safe"] = True
        if rng.random() < 0.25:
            details["resume"] = True
        return [
            Event(how, for_s=self.spread(600, 36_000) if how == "power_cut" else self.spread(2, 7200), details=details)
        ]

    def power_cut(self) -> list[Event]:
        return self.restart("power_cut")

    def edit(self) -> list[Event]:
        rng = self.rng
        choices = {
            "hours": [0.4, 0.6, 1.5],
            "every_h": [0.2, 0.5, 2],
            "power_limit": [0.65, 0.8, 1.3],
            "level": [0.85, 1.1, 1.25],
            "current_limit": [0.7, 0.8, 0.9, 1.2],
            "temp_limit": [3, 6, 30],
            "warmer": [(oven, by_k) for oven in self.plan.ovens for by_k in (-15, -6, 3, 12)],
            "notes": [True],
        }
        details = {}
        for _ in range(rng.choice([1, 1, 2])):
            key = pick(rng, dict.fromkeys(choices, 3) | {"level": 2, "temp_limit": 2, "notes": 0.5})
            details[key] = rng.choice(choices[key])
        if rng.random() < 0.75:
            details["accept"] = True
        return self.restart(**details)

    def rewiring(self) -> list[Event]:
        """Devices are only moved once they are known to be off. Otherwise just the file is edited, ahead of time."""
        rng = self.rng
        if self.scenario.spares:
            details = {"add": self.scenario.spares[0]["serial"]}
        elif len(self.stressed) > 1:
            details = {"swap": tuple(rng.sample(self.stressed, 2))}
        else:
            return self.edit()
        if rng.random() < 0.85:
            details["accept"] = True
        return self.restart(pick(rng, {"leave": 8, "kill": 1, "leave_stress_on": 1}), **details)

    def addition(self) -> list[Event]:
        """A device is added to the plan file, and loaded while the others stay under stress."""
        return [Event("add", (self.own_source[0],))]

    def move_in_a_break(self) -> list[Event]:
        """Two devices change sockets while they are paused or unloaded, and the daemon is not stopped cleanly."""
        rng = self.rng
        if len(self.stressed) < 2:
            return self.edit()
        pair = tuple(rng.sample(self.stressed, 2))
        details = {"swap": pair} | ({"accept": True} if rng.random() < 0.85 else {})
        [restart] = self.restart(pick(rng, {"kill": 2, "leave_stress_on": 2, "reboot": 1}), **details)
        delay_s = self.spread(20, 300)
        for_s = round(delay_s + restart.for_s + self.spread(5, 600))
        taking_off = Event("pause", for_s=for_s) if rng.random() < 0.5 else Event("unload", pair, for_s=for_s)
        return [taking_off, replace(restart, delay_s=delay_s)]

    def trade(self) -> list[Event]:
        """Two instruments of one model are given each other's addresses, under a daemon or between two."""
        specs = self.plan.instruments
        boxes = [spec.box for spec in specs.values()]
        alone = [name for name, spec in specs.items() if spec.model != "manual" and boxes.count(spec.box) == 1]
        pairs = [pair for pair in itertools.combinations(alone, 2) if specs[pair[0]].model == specs[pair[1]].model]
        if not pairs:
            return self.restart()
        weights = {pair: 4 if pair[0] in self.controllers else 1 for pair in pairs}
        if self.rng.random() < 0.5:
            return [Event("trade", pick(self.rng, weights))]
        details = {"trade": pick(self.rng, weights)}
        if self.rng.random() < 0.6:
            details |= {"hours": 1.5, "accept": True}
        return self.restart(pick(self.rng, {"leave": 3, "leave_stress_on": 1, "kill": 1}), **details)

    def restore(self) -> list[Event]:
        """A backup, whatever happens after it, and its return."""
        rng = self.rng
        events = [Event("backup")]
        delay_s = 0.0
        for _ in range(rng.randint(0, 3)):
            delay_s += self.spread(10, 900)
            [event] = rng.choice([self.command, self.command, self.command, self.device_fault, self.light_fault])()
            events.append(replace(event, delay_s=round(delay_s)))
        if rng.random() < 0.3:
            delay_s += self.spread(10, 900)
            [event] = self.addition() if self.own_source else self.rewiring()
            events.append(replace(event, delay_s=round(delay_s)))
            delay_s += event.for_s or 0
        [restart] = self.restart(pick(rng, {"leave_stress_on": 3, "leave": 2, "kill": 2}), restore=True)
        return [*events, replace(restart, delay_s=round(delay_s + self.spread(100, 4000)))]

    def host_fault(self) -> list[Event]:
        rng = self.rng
        if rng.random() < 0.6:
            return [self.lasting("disk_full", (), 30)]
        return [Event("clock_step", details={"by_s": rng.choice([-1, 1]) * self.spread(60, 86_400)})]

    def flurry(self) -> list[Event]:
        """Trouble around one device, and an interruption, within seconds."""
        rng = self.rng
        device = rng.choice(self.plan.devices)
        path = _names([device.meter, device.switch, device.relay, device.shunt, device.voltmeter])
        near = path if rng.random() < 0.6 else _names([device.source, device.sweep_source, *path])
        events = self.glitch(near) if rng.random() < 0.7 else self.instrument_fault(near)
        for _ in range(rng.randint(1, 3)):
            [event] = pick(
                rng,
                {
                    lambda: [self.pause(300)]: 4,
                    self.restart: 3,
                    self.command: 1,
                    self.output_fault: 1,
                    self.light_fault: 1,
                    lambda: self.glitch(near): 2,
                },
            )()
            events.append(replace(event, delay_s=self.spread(0.2, 20)))
        return events

    def storm(self) -> list[Event]:
        """Most instruments of one kind hang, and then an oven fails."""
        rng = self.rng
        names = rng.choice([self.controllers, self.controllers, _names(self.outputs), self.wired]) or self.wired
        hung = tuple(rng.sample(names, max(len(names) - rng.randint(0, 2), 1)))
        spared = [oven for oven in self.plan.ovens if split_port(oven)[0] not in hung]
        [failure] = self.oven_fault(spared)
        return [self.lasting("hang", hung, 1500), replace(failure, delay_s=self.spread(1, 600))]
