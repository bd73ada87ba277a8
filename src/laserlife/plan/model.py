"""A whole plan, and what follows from it."""

import math
from bisect import bisect_right
from collections import defaultdict
from functools import cached_property
from typing import Annotated, Any, Literal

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
    BenchReadout,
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
    WiredDevice,
)
from laserlife.quantities import QUANTITIES, SWEEP_NAMES

LEAST_APART_K = 5.0
"""Baselines that are closer in temperature than this count as one."""


class Plan(Section):
    """What is tested, and how it is judged. This is all that imported data has, and all that reading a run needs."""

    format: Literal[1] = 1
    test: Test
    cells: Annotated[tuple[Cell, ...], Field(min_length=1)]
    devices: Annotated[tuple[Device, ...], Field(min_length=1)]
    readout: Readout
    criteria: tuple[FailureCriterion, ...] | None = None
    screens: tuple[Screen, ...] = ()
    use: Use | None = None
    analysis: Analysis = Analysis()
    random: RandomLaw | None = None
    mission: PlanMission | None = None
    fleet: Fleet | None = None

    @cached_property
    def cell(self) -> dict[str, Cell]:
        return {cell.name: cell for cell in self.cells}

    @cached_property
    def cell_of(self) -> dict[str, str]:
        """By serial: the name of the device's cell."""
        return {device.serial: device.cell for device in self.devices}

    @cached_property
    def drive(self) -> str:
        """The key of `DRIVES` that every stressed cell holds constant."""
        return next((key for cell in self.cells for key in cell.drives), "current_ma")

    @property
    def title(self) -> str:
        """Every batch of one plan has the same test name."""
        name, batch = self.test.name, self.test.batch
        return f"{name}, batch {batch}" if batch and batch != name else name

    @property
    def asks_for_life(self) -> bool:
        """A burn-in batch gets no lifetime, unless it says where its devices are to serve."""
        return not self.test.batch or self.use is not None

    @property
    def own_quantities(self) -> list[str]:
        """Those that its sweeps or spot readings give."""
        if self.readout.sweep:
            return list(SWEEP_NAMES)
        if self.readout.spot:
            return ["power_mw", "supply_ma" if self.drive == "voltage_v" else "forward_v"]
        return []

    @property
    def quantities(self) -> list[str]:
        """Its own, and those that are measured elsewhere and imported."""
        return [*self.own_quantities, *self.analysis.imported]

    @property
    def failure_criteria(self) -> tuple[FailureCriterion, ...]:
        """As stated, or else the usual one for this kind of test."""
        if self.criteria is not None:
            return self.criteria
        if self.readout.sweep is None:
            name = "power_mw"
        elif self.drive == "power_mw":
            name = "iop_ma"
        else:
            name = "ith_ma"
        fail_at = QUANTITIES[name].usual_failure
        assert fail_at is not None
        return (FailureCriterion(quantity=name, fail_at=fail_at),)

    @cached_property
    def ovens(self) -> dict[str, Cell]:
        """By oven: one of its stressed cells, whose temperatures are the oven's."""
        return {cell.oven: cell for cell in self.cells if not cell.reference}

    @cached_property
    def schedule_h(self) -> list[float]:
        """The stress hours of every readout. The baseline, the end and every change of stress always have one."""
        end_h = self.test.hours
        times_h = {0.0, end_h, *self.readout.at_h}
        times_h |= {step.at_h for cell in self.cells for step in cell.steps}
        if every_h := self.readout.every_h:
            times_h |= {round(count * every_h, 9) for count in range(math.ceil(end_h / every_h))}
        return [hours for hours in sorted(times_h) if hours == end_h or hours < end_h * (1 - 1e-6)]

    def readout_after(self, hours: float) -> float | None:
        """The next one on the schedule, or None after the last."""
        position = bisect_right(self.schedule_h, hours)
        return self.schedule_h[position] if position < len(self.schedule_h) else None

    @property
    def spot_level(self) -> float:
        """The current or voltage of a spot reading. Zero for a test with sweeps."""
        spot = self.readout.spot or Spot()
        return spot.current_ma or spot.voltage_v or 0.0

    @property
    def power_at_ma(self) -> float:
        """Where a sweep's `power_mw` and `forward_v` are read."""
        sweep = self.readout.sweep
        if sweep is None:
            return self.spot_level
        if self.readout.power_at_ma:
            return self.readout.power_at_ma
        if self.use and self.use.current_ma and sweep.start_ma <= self.use.current_ma <= sweep.stop_ma:
            return self.use.current_ma
        return sweep.stop_ma

    @property
    def current_for_mw(self) -> float | None:
        """The power that defines `iop_ma`. At constant power it defaults to the lowest that a cell starts with."""
        targets_mw = [cell.power_mw for cell in self.cells if cell.power_mw]
        return self.readout.current_for_mw or min(targets_mw, default=None)

    @property
    def gain_quantity(self) -> str:
        """The quantity that changes in proportion to how much light the meter catches."""
        return "slope_w_per_a" if self.readout.sweep else "power_mw"

    def describe(self, cell: Cell) -> str:
        """A cell's stress in words, step by step. An import may lack the temperature, the level or both."""
        if cell.reference:
            return "reference"
        steps = []
        for stress in cell.stresses():
            parts = []
            if cell.temp_c is not None:
                parts.append(f"{stress.temp_c:.4g} °C")
            if stress.level:
                parts.append(f"{stress.level:.4g} {DRIVES[self.drive]}")
            steps.append(", ".join(parts))
        return ", then ".join(steps) or "not stated"

    def stored(self) -> dict[str, Any]:
        """As a database keeps it: plain values, and no passwords."""
        return self.model_dump(mode="json")


class BenchPlan(Plan):
    """A plan with the rack to run it on, as a plan file gives it."""

    devices: Annotated[tuple[WiredDevice, ...], Field(min_length=1)]
    readout: BenchReadout
    instruments: dict[Name, Instrument]
    limits: Limits
    safety: Safety = Safety()
    alerts: Alerts = Alerts()
    backup: Backup = Backup()
    report: NightlyReport = NightlyReport()
    push: Push = Push()
    simulation: Simulation = Simulation()

    def oven_of(self, source: str) -> str:
        """The oven in which a source's devices sit."""
        return self.cell[self.strings[source][0].cell].oven

    def with_sections(self, **sections: Any) -> "BenchPlan":
        """Unlike a copy, it forgets what was worked out from the sections that it replaces."""
        return BenchPlan(**{key: getattr(self, key) for key in BenchPlan.model_fields} | sections)

    def readout_c(self, cell: str) -> float:
        """The temperature at which a cell's devices are read."""
        planned = (self.cell[cell].room_c, self.readout.temp_c, self.ovens[self.cell[cell].oven].temp_c)
        return next(temp_c for temp_c in planned if temp_c is not None)

    def thermal_temps_c(self, oven: str) -> list[float]:
        """Where an oven's devices are swept after their usual baseline, apart from that one's own temperature."""
        usual_c = self.readout_c(self.ovens[oven].name)
        return [temp_c for temp_c in self.readout.baseline_temps_c if abs(temp_c - usual_c) >= LEAST_APART_K]

    @cached_property
    def strings(self) -> dict[str, list[WiredDevice]]:
        """By source: its devices, which are several only in series, or as modules in parallel."""
        return self._by("source")

    @cached_property
    def sweep_sources(self) -> dict[str, list[WiredDevice]]:
        """By shared source meter: the devices that relays can put on it."""
        return self._by("sweep_source")

    def _by(self, key: str) -> dict[str, list[WiredDevice]]:
        found = defaultdict(list)
        for device in self.devices:
            if wire := getattr(device, key):
                found[wire].append(device)
        return dict(found)

    def devices_at_once(self, source: str) -> int:
        """How many a source drives together. A shared source meter has one at a time."""
        return len(self.strings[source]) if source in self.strings else 1

    @property
    def full_ramp_s(self) -> float:
        """The time of a ramp from zero to the limit."""
        return self.limits.current_ma / self.safety.ramp_ma_per_s if self.safety.ramp_ma_per_s else 2.0
