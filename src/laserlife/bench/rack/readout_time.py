"""How long a plan will take, roughly, before it is run."""

from collections import defaultdict
from collections.abc import Iterator

from laserlife.bench.rack.rack import Rack
from laserlife.clock import SystemClock
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import WiredDevice, split_port


def readout_seconds(plan: BenchPlan) -> float:
    """The time for all sweeps of one readout, without the ovens' cooling and settling.

    Channels are swept at the same time, unless they share a switch or a source meter. Exchanges on one bus take turns.
    """
    rack = Rack(plan.instruments, SystemClock())
    points = plan.readout.sweep.points if plan.readout.sweep else 1
    buses_s: defaultdict[str, float] = defaultdict(float)
    lanes_s: defaultdict[str, float] = defaultdict(float)
    for source, devices in _swept_together(plan):
        probes_s = sum(_reading_s(rack, device.meter, device.voltmeter, device.shunt) for device in devices)
        exchanges_s = points * (_reading_s(rack, source) + probes_s)
        switches = [device.switch for device in devices if device.switch]
        moves_s = sum(_reading_s(rack, switch) + rack.settle_s(switch) for switch in switches)
        settle_s = max(plan.readout.settle_s, rack.settle_s(source))
        waits_s = plan.readout.rest_s + points * (settle_s + moves_s)
        lane = split_port(devices[0].switch)[0] if devices[0].switch else source
        lanes_s[lane] += exchanges_s + waits_s + _ramps_s(plan)
        probes = [wire for device in devices for wire in (device.meter, device.voltmeter, device.shunt) if wire]
        for wire in (source, *probes):
            buses_s[plan.instruments[split_port(wire)[0]].bus] += points * _reading_s(rack, wire)
    return max(*buses_s.values(), *lanes_s.values())


def _swept_together(plan: BenchPlan) -> Iterator[tuple[str, list[WiredDevice]]]:
    """Each sweep's source and devices: a whole string, or one device at a time through its relay."""
    for source, devices in plan.strings.items():
        if sweep_source := devices[0].sweep_source:
            yield from ((sweep_source, [device]) for device in devices)
        else:
            yield source, devices


def _reading_s(rack: Rack, *wires: str | None) -> float:
    return sum(rack.model(wire).reading_s for wire in wires if wire)


def _ramps_s(plan: BenchPlan) -> float:
    """Up to the top of a readout, and down again."""
    top = plan.readout.sweep.stop_ma if plan.readout.sweep else plan.spot_level
    limit = plan.limits.voltage_v if plan.drive == "voltage_v" else plan.limits.current_ma
    return 2 * plan.full_ramp_s * top / limit
