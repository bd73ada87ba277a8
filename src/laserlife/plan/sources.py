"""The mode and the limits that a plan asks of each source."""

from laserlife.drivers.roles import SourceSetup
from laserlife.plan.model import Plan
from laserlife.plan.sections import split_port


def source_setup(plan: Plan, wire: str) -> SourceSetup:
    """A shared source meter has one device at a time."""
    spec, limits, count = plan.instruments[split_port(wire)[0]], plan.limits, len(plan.strings.get(wire, [None]))
    modules = plan.drive == "voltage_v"
    return SourceSetup(
        limits.current_ma * (count if modules else 1),
        limits.voltage_v * (1 if modules else count),
        spec.interlock,
        spec.four_wire,
        spec.rear_terminals,
        modules,
    )
