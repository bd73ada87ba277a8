"""A whole plan, and what follows from it."""

import math
from bisect import bisect_right
from collections import defaultdict
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from laserlife.files.toml import (
    Name,
    Section,
)
from laserlife.plan.sections import (
    DRIVES,
    Alerts,
    Analysis,
    Backup,
    Cell,
    Device,
    FailureCriterion,
    Fleet,
    Instrument,
    Limits,
    NightlyReport,
    PlanMission,
    Push,
    RandomLaw,
    Readout,
    Safety,
    Screen,
    Simulation,
    Spot,
    Test,
    Use,
)


class Plan(Section):
    format: Literal[1] = 1
    test: Test
    instruments: dict[Name, Instrument]
    cells: Annotated[tuple[Cell, ...], Field(min_length=1)]
    devices: Annotated[tuple[Device, ...], Field(min_length=1)]
    readout: Readout
    limits: Limits
    safety: Safety = Safety()
    criteria: tuple[FailureCriterion, ...] | None = None
    screens: tuple[Screen, ...] = ()
    use: Use | None = None
    analysis: Analysis = Analysis()
    random: RandomLaw | None = None
    mission: PlanMission | None = None
    fleet: Fleet | None = None
    alerts: Alerts = Alerts()
    backup: Backup = Backup()
    report: NightlyReport = NightlyReport()
    push: Push = Push()
    simulation: Simulation = Simulation()

    @cached_property
    def cell(self) -> dict[str, Cell]:
        return {cell.name: cell for cell in self.cells}

    @cached_property
    def strings(self) -> dict[str, list[Device]]:
        """By source: its devices, which are several only in series, or as modules in parallel."""
        return self._by("source")

    @cached_property
    def sweep_sources(self) -> dict[str, list[Device]]:
        """By shared source meter: the devices that relays can put on it."""
        return self._by("sweep_source")

    def _by(self, key: str) -> dict[str, list[Device]]:
        found = defaultdict(list)
        for device in self.devices:
            if wire := getattr(device, key):
                found[wire].append(device)
        return dict(found)

    @cached_property
    def drive(self) -> str:
        """The key of `DRIVES` that every stressed cell holds constant."""
        return next((key for cell in self.cells for key in cell.drives), "current_ma")

    @property
    def failure_criteria(self) -> tuple[FailureCriterion, ...]:
        quantity, fail_at = (
            ("power_mw", "-3dB")
            if self.readout.sweep is None
            else ("iop_ma", "+20%")
            if self.drive == "power_mw"
            else ("ith_ma", "+50%")
        )
        return (FailureCriterion(quantity=quantity, fail_at=fail_at),) if self.criteria is None else self.criteria

    @cached_property
    def ovens(self) -> dict[str, Cell]:
        """By oven: one of its stressed cells, whose temperatures are the oven's."""
        return {cell.oven: cell for cell in self.cells if not cell.reference}

    @cached_property
    def schedule_h(self) -> list[float]:
        """The baseline, the end and every change of stress always have a readout."""
        hours, every_h = self.test.hours, self.readout.every_h
        regular = [k * every_h for k in range(math.ceil(hours / every_h))] if every_h else []
        steps = [step.at_h for cell in self.cells for step in cell.steps]
        times = sorted({0.0, hours, *self.readout.at_h, *steps, *(round(x, 9) for x in regular)})
        return [x for x in times if x == hours or x < hours * (1 - 1e-6)]

    def readout_after(self, hours: float) -> float | None:
        schedule = self.schedule_h
        after = bisect_right(schedule, hours)
        return schedule[after] if after < len(schedule) else None

    @property
    def full_ramp_s(self) -> float:
        """From zero to the limit."""
        return self.limits.current_ma / self.safety.ramp_ma_per_s if self.safety.ramp_ma_per_s else 2.0

    @property
    def spot_level(self) -> float:
        spot = self.readout.spot or Spot()
        return spot.current_ma or spot.voltage_v or 0.0

    @property
    def power_at_ma(self) -> float:
        """Where a sweep's `power_mw` and `forward_v` are read."""
        if (sweep := self.readout.sweep) is None:
            return self.spot_level
        use_ma = self.use and self.use.current_ma
        usual_ma = use_ma if use_ma and sweep.start_ma <= use_ma <= sweep.stop_ma else sweep.stop_ma
        return self.readout.power_at_ma or usual_ma

    @property
    def current_for_mw(self) -> float | None:
        """The power that defines `iop_ma`. At constant power it defaults to the lowest that a cell starts with."""
        return self.readout.current_for_mw or min(filter(None, (cell.power_mw for cell in self.cells)), default=None)

    @property
    def gain_quantity(self) -> str:
        """The one that changes in proportion to how much light the meter catches."""
        return "slope_w_per_a" if self.readout.sweep else "power_mw"

    def describe(self, cell: Cell) -> str:
        """An import may lack either."""
        stresses = (
            ", ".join(
                [f"{temp_c:.4g} °C"] * (cell.temp_c is not None) + [f"{level:.4g} {DRIVES[self.drive]}"] * bool(level)
            )
            for temp_c, level in cell.stresses()
        )
        return "reference" if cell.reference else ", then ".join(stresses) or "not stated"

    def stored(self) -> dict[str, object]:
        return self.model_dump(mode="json")
