"""The records that a rehearsal would store for one lot, made without instruments, sweeps or a database."""

import math
import random
from dataclasses import dataclass

import numpy as np
import pandas as pd

from laserlife.analysis.estimate import Flags, Floats
from laserlife.clock import HOUR_US
from laserlife.plan.cautions import unmeasured_ovens
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import Cell, split_port
from laserlife.quantities import READING_NAMES, READINGS
from laserlife.rehearsal.lot import oven_scatter_k
from laserlife.rehearsal.sizing.draws import Draw
from laserlife.rehearsal.sizing.resize import stressed_devices
from laserlife.rehearsal.sizing.response import WEAR, Response, as_row
from laserlife.runs.derive import stopped_lasing
from laserlife.runs.records import Records, typical_devices
from laserlife.runs.state import DeviceState
from laserlife.runs.status import Status, device_status
from laserlife.runs.wiring import Wiring
from laserlife.sim_instruments.chamber import ROOM_C, Chamber
from laserlife.sim_instruments.laser import Laser

MOST_READOUTS = 32
"""A longer schedule is thinned to this many, each with the noise of the mean of those that it stands for."""
_THERMOMETER_K = 0.035
"""The standard deviation of an oven's reading, with its rounding."""
_SETTLING_S = 1800.0
_ITH = READING_NAMES.index("ith_ma")
_IOP = READING_NAMES.index("iop_ma")
_WITH_LIGHT = [READING_NAMES.index(quantity.name) for quantity in READINGS if quantity.scales_with_light]

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class _Oven:
    """How far it is from its setpoint, in K: at each readout, and from each readout to the next."""

    at_readout: Floats
    shown_at_readout: Floats
    under_stress: Floats
    shown_under_stress: Floats


class QuickTest:
    """One plan, ready to be run on any number of lots."""

    def __init__(self, plan: BenchPlan, response: Response) -> None:
        self._plan = plan
        self._response = response
        self._hours = _thinned(plan)
        self._noise_share = math.sqrt(len(self._hours) / len(plan.schedule_h))
        self._stressed_cells = np.array([device.cell for device in stressed_devices(plan)])
        self._wiring = Wiring.of(plan)
        median = Laser(response.design)
        median.aged_h = median.life_h
        self._drift_at_life = median.drift

    def records(self, draw: Draw) -> Records:
        plan = self._plan
        rng = np.random.default_rng(draw.seed)
        stream = random.Random(draw.seed)
        lasers = {device.serial: Laser(self._response.design, stream) for device in plan.devices}
        ovens = {oven: self._oven(oven, stream, rng) for oven in plan.ovens}
        states: dict[str, DeviceState] = {}
        sweeps = []
        ledger = []
        for cell in plan.cells:
            own = {device.serial: lasers[device.serial] for device in plan.devices if device.cell == cell.name}
            serials = np.array(list(own), dtype=object)
            start = np.log([laser.ith_ma / self._response.design.ith_ma for laser in own.values()])
            gain = np.array([laser.slope / self._response.design.slope_w_per_a for laser in own.values()])
            wear, dead = self._age(cell, start, draw, ovens[cell.oven])
            values = self._read(cell, wear, gain, dead, ovens[cell.oven], rng)
            last = self._last_readout(cell, values, dead)
            states |= {serial: self._state(serial, cell, place) for serial, place in zip(own, last, strict=True)}
            taken = np.arange(len(self._hours))[:, None] <= last
            sweeps.append(self._sweep_rows(cell, serials, values, taken, ovens[cell.oven]))
            if not cell.reference:
                ledger.append(self._ledger_rows(cell, serials, wear, taken[1:], ovens[cell.oven]))
        return self._assembled(_table(sweeps), _table(ledger), states, lasers)

    def _oven(self, name: str, stream: random.Random, rng: np.random.Generator) -> _Oven:
        """A chamber misses each new setpoint afresh, so one that is never cooled keeps its miss."""
        plan = self._plan
        chamber = Chamber(lag_s=1.0, scatter_k=oven_scatter_k(plan), rng=stream)
        chamber.change(0.0, running=True, setpoint_c=0.0)
        is_cooled = any(plan.readout.temp_c not in (None, stress.temp_c) for stress in plan.ovens[name].stresses())
        misses = []
        for from_h, to_h in zip(self._hours, [*self._hours[1:], self._hours[-1]], strict=True):
            now_s = from_h * 3600
            if is_cooled:
                chamber.change(now_s, setpoint_c=0.0)
            at_readout = chamber.temp_c(now_s + _SETTLING_S)
            if is_cooled:
                chamber.change(now_s, setpoint_c=0.0)
            times_s = np.linspace(now_s, to_h * 3600, num=7) + _SETTLING_S
            misses.append((at_readout, sum(map(chamber.temp_c, times_s.tolist())) / len(times_s)))
        at_readouts, under_stress = np.array(misses).T * (self._noise_share if is_cooled else 1.0)
        at_readouts += self._unsettled_k(plan.ovens[name])
        if split_port(name)[0] in unmeasured_ovens(plan.instruments):
            return _Oven(at_readouts, 0 * at_readouts, under_stress[:-1], 0 * under_stress[:-1])
        shown = at_readouts + rng.normal(0, _THERMOMETER_K * self._noise_share, len(at_readouts))
        return _Oven(at_readouts, shown, under_stress[:-1], under_stress[:-1])

    def _unsettled_k(self, cell: Cell) -> Floats:
        """What is left, at each readout, of the oven's way to it. The baseline is approached from the room."""
        safety = self._plan.safety
        from_c = np.array([ROOM_C, *(cell.stress_at(hours).temp_c for hours in self._hours[:-1])])
        within_k = np.clip(from_c - self._plan.readout_c(cell.name), -safety.tolerance_c, safety.tolerance_c)
        return within_k * math.exp(-(safety.settle_s + safety.poll_s) / self._plan.simulation.oven_lag_s)

    def _age(self, cell: Cell, start: Floats, draw: Draw, oven: _Oven) -> tuple[Floats, Flags]:
        """Each device's wear at each readout, and whether it has died. Both are readouts by devices."""
        aged_h = np.zeros((len(self._hours), len(start)))
        if cell.reference:
            return start + aged_h, aged_h > 0
        members = self._stressed_cells == cell.name
        life_h = draw.life_h[members]

        def wear(hours: Floats) -> Floats:
            return start + np.log1p(self._drift_at_life * (hours / life_h) ** self._response.design.drift_exponent)

        for place, lasts_h in enumerate(np.diff(self._hours)):
            ages = self._response.ages(cell.stress_at(self._hours[place]))
            speed = ages.speed * ages.faster_per_k ** oven.under_stress[place]
            halfway_h = aged_h[place] + lasts_h / 2 * np.interp(wear(aged_h[place]), WEAR, speed)
            aged_h[place + 1] = aged_h[place] + lasts_h * np.interp(wear(halfway_h), WEAR, speed)
        return wear(aged_h), aged_h > draw.dies_at_h[members]

    def _read(
        self, cell: Cell, wear: Floats, gain: Floats, dead: Flags, oven: _Oven, rng: np.random.Generator
    ) -> Floats:
        """Readouts by devices by `READING_NAMES`. A warmer laser reads like one that is more worn."""
        reads = self._response.reads(self._plan.readout_c(cell.name))
        if cell.room_c is None:
            wear = wear + oven.at_readout[:, None] / self._response.design.t0_k
        values = np.stack([np.interp(wear, WEAR, column) for column in reads.values.T], axis=-1)
        noise = np.stack([np.interp(wear, WEAR, column) for column in reads.relative_noise.T], axis=-1)
        values[dead] = as_row(reads.dead)
        values[..., _WITH_LIGHT] *= gain[:, None]
        values[..., _IOP] = values[..., _ITH] + (values[..., _IOP] - values[..., _ITH]) / gain
        return values * (1 + self._noise_share * noise * rng.standard_normal(values.shape))

    def _last_readout(self, cell: Cell, values: Floats, dead: Flags) -> Floats:
        """For each device, the readout at which the bench finds that it has stopped lasing. Infinite if none does."""
        last = np.full(dead.shape[1], np.inf)
        if sweep := self._plan.readout.sweep:
            status = self._response.reads(self._plan.readout_c(cell.name)).dead.status
            for device in np.flatnonzero(dead[-1]):
                place = dead[:, device].argmax()
                if stopped_lasing(status, values[place - 1, device, _ITH], sweep.stop_ma):
                    last[device] = place
        return last

    def _state(self, serial: str, cell: Cell, last: float) -> DeviceState:
        if math.isinf(last):
            return DeviceState(serial, stress_h=0.0 if cell.reference else self._plan.test.hours)
        between_h = self._hours[int(last) - 1 : int(last) + 1].tolist()
        return DeviceState(
            serial, status="failed", reason="stopped lasing", failed_between_h=between_h, stress_h=between_h[1]
        )

    def _sweep_rows(self, cell: Cell, serials: np.ndarray, values: Floats, taken: Flags, oven: _Oven) -> Columns:
        readout, device = np.nonzero(taken)
        hours = self._hours[readout]
        return {
            "serial": serials[device],
            "cell": np.full(len(hours), cell.name, dtype=object),
            "at_us": (hours * HOUR_US).astype(np.int64),
            "readout_h": hours,
            "stress_h": 0 * hours if cell.reference else hours,
            "temp_c": self._plan.readout_c(cell.name)
            + (oven.shown_at_readout[readout] if cell.room_c is None else 0 * hours),
            **dict(zip(READING_NAMES, values[taken].T, strict=True)),
        }

    def _ledger_rows(self, cell: Cell, serials: np.ndarray, wear: Floats, on: Flags, oven: _Oven) -> Columns:
        """A row for each device from each readout to the next, with the `value` of its light when it was new."""
        stresses = [cell.stress_at(hours) for hours in self._hours[:-1]]
        tables = [self._response.ages(stress) for stress in stresses]
        temp_c, level = np.array(stresses).T
        interval, device = np.nonzero(on)

        def when_new(column: str) -> Floats:
            return np.array([np.interp(wear[0], WEAR, getattr(table, column)) for table in tables])[on]

        return {
            "serial": serials[device],
            "hours": np.diff(self._hours)[interval],
            "temp_c": (temp_c + oven.shown_under_stress)[interval],
            "level": level[interval],
            "current_ma": when_new("current_ma"),
            "voltage_v": when_new("voltage_v"),
            "value": when_new("light_mw"),
        }

    def _assembled(
        self, sweeps: pd.DataFrame, ledger: pd.DataFrame, states: dict[str, DeviceState], lasers: dict[str, Laser]
    ) -> Records:
        plan = self._plan
        status = np.where(sweeps.ith_ma.notna(), "lasing", "undetermined") if plan.readout.sweep else "lit"
        sweeps = sweeps.assign(role="readout", status=status, seating=0, series=1)
        curves = {}
        if plan.readout.sweep and plan.analysis.thermal_k_per_w:  # the heat in use comes from these
            baselines = sweeps[sweeps.serial.isin(typical_devices(sweeps).values()) & (sweeps.readout_h == 0)]
            for seq, serial, temp_c in zip(baselines.index, baselines.serial, baselines.temp_c, strict=True):
                curves[seq] = self._response.curve(lasers[serial], temp_c)
        nothing = pd.DataFrame()
        imported = sweeps.iloc[:0][["serial", "cell", "stress_h", "at_us", "temp_c"]]
        return Records(
            plan=plan,
            wiring=self._wiring,
            status=_status(plan, states, sweeps=len(sweeps)),
            parts=(),
            moment_us=round(plan.test.hours * HOUR_US),
            started_us=0,
            simulated=True,
            devices=states,
            sweeps=sweeps,
            set_aside=0,
            curves=curves,
            ledger=ledger.drop(columns="value").assign(kind="seen"),
            stress_power=ledger[["serial", "value"]],
            values=imported.assign(**dict.fromkeys(plan.analysis.imported, np.nan)),
            events=pd.DataFrame(columns=["kind", "subject", "data"]),
            instruments=nothing,
            imports=nothing,
            ovens=nothing,
        )


def _thinned(plan: BenchPlan) -> Floats:
    schedule_h = np.array(plan.schedule_h)
    kept = np.linspace(0, len(schedule_h) - 1, min(len(schedule_h), MOST_READOUTS)).round().astype(int)
    return np.union1d(schedule_h[kept], [step.at_h for cell in plan.cells for step in cell.steps])


def _table(parts: list[Columns]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _status(plan: BenchPlan, states: dict[str, DeviceState], sweeps: int) -> Status:
    devices = tuple(device_status(state, plan.cell_of[serial]) for serial, state in states.items())
    return Status(
        name=plan.test.name,
        state="complete",
        daemon="gone",
        rehearsal=True,
        hours_planned=plan.test.hours,
        sweeps=sweeps,
        sweeps_planned=sweeps,
        devices=devices,
    )
