"""Reach a plan's simulators at the plan's own addresses, without leaving this process."""

from functools import partial

from laserlife.clock import Clock
from laserlife.drivers.address import plain_adapter
from laserlife.drivers.catalogue import MANUAL
from laserlife.drivers.in_process import InProcess
from laserlife.plan.model import BenchPlan
from laserlife.rehearsal.rack import adapter_name
from laserlife.sim_instruments.world import World


def backend_for(plan: BenchPlan, world: World, clock: Clock) -> InProcess:
    """A transport on which each address in the plan leads to its simulator, or to its simulated GPIB adapter."""
    name_at: dict[str, str] = {}
    for name, spec in plan.instruments.items():
        if spec.prologix:
            name_at[plain_adapter(spec.prologix)] = adapter_name(plan, spec)
        elif spec.model != MANUAL:
            name_at[spec.address] = name
    return InProcess({address: partial(world.connect, name) for address, name in name_at.items()}, clock)
