"""How long a plan will take, roughly, before it is run."""

from collections import defaultdict

from laserlife.bench.rack.rack import Rack
from laserlife.clock import SystemClock
from laserlife.plan.model import Plan
from laserlife.plan.sections import split_port


def readout_seconds(plan: Plan) -> float:
    """For all sweeps of one readout, without the ovens' cooling and settling.

    Waits overlap between channels unless they share a switch or a source meter; exchanges take turns.
    """
    rack, readout = Rack(plan.instruments, SystemClock()), plan.readout

    def reading_s(*wires: str | None) -> float:
        return sum(rack.model(wire).reading_s for wire in wires if wire)

    points, top = (readout.sweep.points, readout.sweep.stop_ma) if readout.sweep else (1, plan.spot_level)
    ramps_s = (
        2 * plan.full_ramp_s * top / (plan.limits.voltage_v if plan.drive == "voltage_v" else plan.limits.current_ma)
    )
    exchanges_s, lanes_s = 0.0, defaultdict[str, float](float)
    for wire, devices in plan.strings.items():
        for group in [[device] for device in devices] if devices[0].sweep_source else [devices]:
            source = group[0].sweep_source or wire
            own_s = points * (reading_s(source) + sum(reading_s(d.meter, d.voltmeter, d.shunt) for d in group))
            moves_s = sum(reading_s(d.switch) + rack.settle_s(d.switch) for d in group if d.switch)
            waits_s = readout.rest_s + points * (max(readout.settle_s, rack.settle_s(source)) + moves_s)
            lanes_s[split_port(group[0].switch)[0] if group[0].switch else source] += own_s + waits_s + ramps_s
            exchanges_s += own_s
    return max(exchanges_s, *lanes_s.values())
