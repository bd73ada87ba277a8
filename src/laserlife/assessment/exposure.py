"""The ledger in the analysis's terms: junction temperature, current density, and equivalent hours."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from laserlife.analysis.acceleration import DENSITY, TEMPERATURE, Coefficient, acceleration_factor, density_ka_cm2
from laserlife.analysis.estimate import Floats
from laserlife.analysis.studies.mission import Bias
from laserlife.assessment.heating import heating_of
from laserlife.plan.sections import RandomLaw
from laserlife.runs.records import Records

Coefficients = Mapping[str, Coefficient]
"""A law of acceleration: Ea under the name of the temperature, and n under that of the drive."""

_STRESS_NAMES = {"current_ma": "current_ma", "power_mw": "stress_mw", "voltage_v": "supply_v"}
"""By the plan's drive. They differ from the names of the quantities that drift."""
_STEP_K = 3
_STEP_SHARE = 0.03
"""A device whose temperature or drive has ranged over more than these was stepped."""


class Exposure:
    """The stress that each device of a run has had, and for how long."""

    def __init__(self, records: Records) -> None:
        plan = records.plan
        self._plan = plan
        self._trip_c = records.wiring.trip_c
        self._apertures = {
            device.serial: device.aperture_um for device in plan.devices if not plan.cell[device.cell].reference
        }
        self.temperature = "junction" if plan.analysis.thermal_k_per_w else "ambient"
        self.heating = heating_of(records)
        self.aperture_um = next(iter(self._apertures.values()))
        """Of the device in use."""
        if plan.use and plan.use.aperture_um:
            self.aperture_um = plan.use.aperture_um
        self.drive = DENSITY if all(self._apertures.values()) else _STRESS_NAMES[plan.drive]
        self.names: list[str] = []
        """Of the stresses that are known. An import may not say both."""
        if any(cell.temp_c is not None for cell in plan.cells):
            self.names.append(TEMPERATURE)
        if any(cell.drives for cell in plan.cells):
            self.names.append(self.drive)

        self._ledger = self._in_stresses(records)
        self._ageing = self._ledger[self._ledger.kind != "stray"]
        """The rows that count as stress hours. A stray one is at a level that a sweep left behind."""
        self.stress = self._mean_stress()
        """By serial, for every device that has been under stress."""
        self.use = self._use_conditions()
        """In the same terms as the stresses. Empty if the plan states none."""

    def coefficients(self, law: RandomLaw) -> Coefficients:
        return {TEMPERATURE: law.ea_ev, self.drive: law.n}

    def stepped(self) -> list[str]:
        """The stresses that have been at clearly different levels for one device."""
        by_serial = self._ageing.groupby("serial")
        steps_planned = any(cell.steps for cell in self._plan.cells)
        # Where the plan has no steps, an oven may wander to either side by as much as would trip it.
        wander_k = 0 if steps_planned else 2 * self._trip_c
        stepped = []
        for name in self.names:
            highest = by_serial[name].max()
            least_step = wander_k + _STEP_K if name == TEMPERATURE else _STEP_SHARE * highest
            if (highest - by_serial[name].min() > least_step).any():
                stepped.append(name)
        return stepped

    def equivalent_h(self, law: Coefficients, serials: pd.Series, raw_h: Floats) -> Floats:
        """Raw stress hours of these devices as hours at each one's mean stress."""
        raw_h = np.asarray(raw_h, dtype=float)
        converted_h = raw_h.copy()
        places_by_serial = pd.Series(np.arange(len(raw_h))).groupby(np.asarray(serials)).indices
        totals = self._running_totals(law)
        total_raw_h = totals.raw_h.to_numpy()
        total_equivalent_h = totals.equivalent_h.to_numpy()
        for serial, rows in totals.groupby("serial").indices.items():
            if (places := places_by_serial.get(serial)) is not None:
                within_ledger_h = np.interp(raw_h[places], [0, *total_raw_h[rows]], [0, *total_equivalent_h[rows]])
                beyond_ledger_h = np.maximum(raw_h[places] - total_raw_h[rows[-1]], 0)
                converted_h[places] = within_ledger_h + beyond_ledger_h
        return converted_h

    def watched_h(self, law: Coefficients, at: Mapping[str, float], until_h: Mapping[str, float]) -> pd.Series:
        """By serial: the hours that the daemon saw, as hours at one stress, up to any raw hours in `until_h`."""
        rows = self._ageing
        end_h = rows.serial.map(until_h).astype(float).fillna(np.inf)
        past_end_h = (rows.hours.groupby(rows.serial).cumsum() - end_h).clip(lower=0)
        hours = (rows.hours - past_end_h).clip(lower=0).where(rows.kind == "seen", 0.0)
        faster = acceleration_factor(law, {name: rows[name] for name in law}, at)
        return (hours * faster).groupby(rows.serial).sum()

    def _running_totals(self, law: Coefficients) -> pd.DataFrame:
        """For each ledger row: its device's `raw_h` and `equivalent_h` up to the row's end."""
        rows = self._ledger[self._ledger.serial.isin(self.stress.index)]
        own_mean = {name: rows.serial.map(self.stress[name]) for name in law}
        equivalent_h = rows.hours * acceleration_factor(law, {name: rows[name] for name in law}, own_mean)
        is_stray = rows.kind == "stray"
        if self.drive not in law:  # nothing says what hours at another level are worth
            equivalent_h = equivalent_h.mask(is_stray, 0.0)
        hours = pd.DataFrame({"raw_h": rows.hours.mask(is_stray, 0.0), "equivalent_h": equivalent_h})
        return hours.groupby(rows.serial).cumsum().assign(serial=rows.serial)

    def _in_stresses(self, records: Records) -> pd.DataFrame:
        """The ledger's rows whose stress is known, with a column for each of `names`."""
        ledger = records.ledger[records.ledger.kind != "unknown"]
        if self._plan.drive == "current_ma":
            is_off = ledger.current_ma <= 0  # not so where an import gives no current
            ledger = ledger[~is_off].copy()
        else:  # a level that a sweep left behind cannot be put in these terms
            ledger = ledger[ledger.kind != "stray"].copy()
            ledger[self.drive] = ledger.level
        k_per_w = self._plan.analysis.thermal_k_per_w
        if k_per_w and len(ledger):
            ledger[TEMPERATURE] += k_per_w * _heat_mw(ledger, records.stress_power) / 1e3
        if self.drive == DENSITY:
            ledger[DENSITY] = density_ka_cm2(ledger.current_ma, ledger.serial.map(self._apertures))
        return ledger

    def _mean_stress(self) -> pd.DataFrame:
        """Devices of one cell and aperture get their mean stress; the conversion of hours carries the differences."""
        rows = self._ageing
        cells = rows.serial.map(self._plan.cell_of)
        alike = [cells, rows.serial.map(self._apertures).fillna(0)]
        hours = rows.hours.groupby(alike).transform("sum")
        weighted = rows[self.names].mul(rows.hours, axis=0).groupby(alike).transform("sum")
        return weighted.div(hours, axis=0).groupby(rows.serial).first().reindex(rows.serial.unique())

    def _use_conditions(self) -> dict[str, float]:
        use = self._plan.use
        if use is None:
            return {}
        if use.current_ma is None:
            return dict(zip(self.names, (use.temp_c, use.level), strict=False))
        stress = Bias(use.current_ma, self.aperture_um, self.heating).stress(use.temp_c)
        return {name: stress[name] for name in self.names}


def _heat_mw(ledger: pd.DataFrame, stress_power: pd.DataFrame) -> pd.Series:
    """For each ledger row: V I, less the light that was last measured under stress."""
    voltage_v = ledger.voltage_v.where(ledger.voltage_v > 0)  # unwatched time has none of its own
    voltage_v = voltage_v.fillna(voltage_v.groupby(ledger.serial).transform("median")).fillna(0)
    light = pd.merge_asof(
        ledger[["serial"]], stress_power[["serial", "value"]], left_index=True, right_index=True, by="serial"
    )
    return (ledger.current_ma * voltage_v - light.value.fillna(0)).clip(lower=0)
