"""The mode and the limits that a plan asks of each source."""

from laserlife.drivers.roles import SourceSetup
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import split_port


def source_setup(plan: BenchPlan, wire: str) -> SourceSetup:
    """A plan's limits are for one device. Modules in parallel add their currents, and a string adds its voltages."""
    spec = plan.instruments[split_port(wire)[0]]
    modules = plan.drive == "voltage_v"
    count = plan.devices_at_once(wire)
    return SourceSetup(
        limit_ma=plan.limits.current_ma * count if modules else plan.limits.current_ma,
        limit_v=plan.limits.voltage_v if modules else plan.limits.voltage_v * count,
        interlock=spec.interlock,
        four_wire=spec.four_wire,
        rear_terminals=spec.rear_terminals,
        constant_voltage=modules,
    )
