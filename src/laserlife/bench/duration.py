"""How long a plan will take, roughly, before it is run."""

from collections import defaultdict

from laserlife.bench.plan.model import Plan, split_port
from laserlife.drivers import MODELS


def readout_seconds(plan: Plan) -> float:
    """For all sweeps of one readout, without the ovens' cooling and settling.

    Waits overlap between channels unless they share a switch; exchanges take turns.
    """

    def reading_s(wire: str | None) -> float:
        return MODELS[plan.instruments[split_port(wire)[0]].model].reading_s if wire else 0.0

    sweep, exchanges_s, lanes_s = plan.readout.sweep, 0.0, defaultdict[str, float](float)
    for source, devices in plan.strings.items():
        own_s = sweep.points * (reading_s(source) + sum(reading_s(device.meter) for device in devices))
        waits_s = sweep.points * (sweep.settle_s + sum(reading_s(device.switch) for device in devices))
        lanes_s[split_port(devices[0].switch or source)[0]] += own_s + waits_s + 2 * sweep.stop_ma / plan.ramp_ma_per_s
        exchanges_s += own_s
    return max(exchanges_s, *lanes_s.values())
