"""What an oven tells its channels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from laserlife.bench.control.oven_states import PERMITS, Permit
from laserlife.clock import Clock
from laserlife.runs.state import OvenPhase


@dataclass
class Gate:
    """Its permits expire with time, so they end even if the oven's bus has hung."""

    clock: Clock
    due_h: float = 0.0
    thermal_temps_c: Sequence[float] = ()
    """Those of the plan's further baselines. There are none once the stress has begun."""
    thermal_c: float | None = None
    """The one whose turn it is. None while the usual readouts have theirs."""
    phase: OvenPhase = OvenPhase.STARTING
    set_for_stress: bool = False
    temp_c: float | None = None
    """The last reading."""
    assumed_c: float | None = None
    """Its setpoint, which stands in where there is no reading."""
    hot_since: float = math.inf
    """Since when it has been at the stress temperature, as far as anybody knows."""
    doubted_at: float = math.inf
    lost_at: float = math.inf
    """Both are set while a question to the oven is unanswered."""
    on_outage: Callable[[], None] = lambda: None
    """For a channel to call when it finds that power may have been cut."""

    @property
    def permit(self) -> Permit:
        now = self.clock.elapsed()
        if now >= self.lost_at:
            return Permit.NOTHING
        return min(PERMITS[self.phase], Permit.STAY if now >= self.doubted_at else Permit.RISE)

    @property
    def may_stay(self) -> bool:
        return self.set_for_stress and self.permit >= Permit.STAY

    @property
    def may_rise(self) -> bool:
        return self.set_for_stress and self.permit is Permit.RISE

    @property
    def may_sweep(self) -> bool:
        return self.phase is OvenPhase.READING and self.permit is Permit.RISE

    @property
    def known_c(self) -> float | None:
        return self.assumed_c if self.temp_c is None else self.temp_c
