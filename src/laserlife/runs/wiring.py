"""What judging a run needs to know of its rack."""

from dataclasses import dataclass, field
from typing import Self

from laserlife.plan.model import BenchPlan, Plan
from laserlife.plan.sections import Instrument, Safety, split_port


@dataclass(frozen=True)
class Wiring:
    """Empty for imported data, which has no rack."""

    instruments: dict[str, Instrument] = field(default_factory=dict)
    meter_of: dict[str, str] = field(default_factory=dict)
    """By serial: the instrument that reads the device's light."""
    oven_of: dict[str, str] = field(default_factory=dict)
    """By source: the oven of its devices."""
    trip_c: float = Safety().trip_c
    """How far an oven may be from its temperature while its stress goes on."""

    @classmethod
    def of(cls, plan: Plan) -> Self:
        if not isinstance(plan, BenchPlan):
            return cls()
        return cls(
            instruments=plan.instruments,
            meter_of={device.serial: split_port(device.meter)[0] for device in plan.devices},
            oven_of={source: plan.oven_of(source) for source in plan.strings},
            trip_c=plan.safety.trip_c,
        )
