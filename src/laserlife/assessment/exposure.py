"""The ledger in the analysis's terms: junction temperature, current density, and equivalent hours."""

from collections.abc import Mapping
from functools import cache, cached_property

import numpy as np
import pandas as pd

from laserlife.analysis.acceleration import DENSITY, TEMPERATURE, acceleration_factor, density_ka_cm2
from laserlife.analysis.estimate import Floats
from laserlife.analysis.studies.heating import Heating, no_heating
from laserlife.analysis.studies.mission import Bias
from laserlife.runs.records import Records, typical_devices

_STRESS_NAMES = {"current_ma": "current_ma", "power_mw": "stress_mw", "voltage_v": "supply_v"}
"""By the plan's drive. They differ from the names of the quantities that drift."""


class Exposure:
    def __init__(self, records: Records) -> None:
        plan = self._plan = records.plan
        self._records = records
        self.temperature = "junction" if plan.analysis.thermal_k_per_w else "ambient"
        apertures = {d.serial: d.aperture_um for d in plan.devices if not plan.cell[d.cell].reference}
        self.aperture_um = (plan.use.aperture_um if plan.use else None) or next(iter(apertures.values()))
        """Of the device in use."""
        self.drive = DENSITY if all(apertures.values()) else _STRESS_NAMES[plan.drive]
        known = {
            TEMPERATURE: any(c.temp_c is not None for c in plan.cells),
            self.drive: any(c.drives for c in plan.cells),
        }
        self.names = [name for name, is_known in known.items() if is_known]
        """An import may not say both."""

        ledger = records.ledger[records.ledger.kind != "unknown"]
        if plan.drive == "current_ma":
            ledger = ledger[~(ledger.current_ma <= 0)].copy()
        else:  # a level that a sweep left behind cannot be put in these terms
            ledger = ledger[ledger.kind != "stray"].assign(**{self.drive: lambda rows: rows.level})
        if plan.analysis.thermal_k_per_w and len(ledger):
            volts = ledger.voltage_v.where(ledger.voltage_v > 0)  # unwatched time has none of its own
            volts = volts.fillna(volts.groupby(ledger.serial).transform("median")).fillna(0)
            light = pd.merge_asof(
                ledger[["serial"]],
                records.stress_power[["serial", "value"]],
                left_index=True,
                right_index=True,
                by="serial",
            )
            heat_mw = (ledger.current_ma * volts - light.value.fillna(0)).clip(lower=0)
            ledger[TEMPERATURE] += plan.analysis.thermal_k_per_w * heat_mw / 1e3
        if self.drive == DENSITY:
            ledger[self.drive] = density_ka_cm2(ledger.current_ma, ledger.serial.map(apertures))
        self.ledger = ledger
        ageing = ledger[ledger.kind != "stray"]
        # Devices of a cell get the cell's mean stress; the conversion of their hours carries the differences.
        groups = [ageing.serial.map({d.serial: d.cell for d in plan.devices}), ageing.serial.map(apertures).fillna(0)]
        hours = ageing.hours.groupby(groups).transform("sum")
        means = ageing[self.names].mul(ageing.hours, axis=0).groupby(groups).transform("sum").div(hours, axis=0)
        self.stress = means.groupby(ageing.serial).first().reindex(ageing.serial.unique())
        """By serial, for every device that has been under stress."""

    def stepped(self) -> list[str]:
        """The stresses that have been at clearly different levels for one device."""
        ageing = self.ledger[self.ledger.kind != "stray"].groupby("serial")
        spread = {name: ageing[name].max() - ageing[name].min() for name in self.names}
        planned = any(cell.steps for cell in self._plan.cells)
        limits = {
            TEMPERATURE: 2 * self._plan.safety.trip_c * (not planned) + 3,
            self.drive: 0.03 * ageing[self.drive].max(),
        }
        return [name for name in self.names if (spread[name] > limits[name]).any()]

    def worth(self, law: Mapping[str, float]) -> pd.Series:
        """For each ledger row: its hours at the device's own mean stress."""
        rows = self.ledger[self.ledger.serial.isin(self.stress.index)]
        own = {name: rows.serial.map(self.stress[name]) for name in law}
        counts = (rows.kind != "stray") | (self.drive in law)
        return rows.hours * acceleration_factor(law, {name: rows[name] for name in law}, own) * counts

    def equivalent_h(self, law: Mapping[str, float], serials: pd.Series, raw_h: Floats) -> Floats:
        """Raw stress hours of these devices as hours at each one's mean stress."""
        worth = self.worth(law)
        rows = self.ledger.loc[worth.index]
        clock = pd.DataFrame({"raw": rows.hours * (rows.kind != "stray"), "worth": worth}).groupby(rows.serial).cumsum()
        converted, raw_h = np.array(raw_h, dtype=float), np.asarray(raw_h, dtype=float)
        wanted = pd.Series(np.arange(len(raw_h))).groupby(np.asarray(serials)).indices
        for serial, own in clock.groupby(rows.serial):
            if (at := wanted.get(serial)) is not None:
                beyond = np.maximum(raw_h[at] - own.raw.iloc[-1], 0)
                converted[at] = np.interp(raw_h[at], [0, *own.raw], [0, *own.worth]) + beyond
        return converted

    def watched_h(self, law: Mapping[str, float], at: Mapping[str, float], until_h: Mapping[str, float]) -> pd.Series:
        """By serial: the hours that the daemon saw, as hours at one stress, up to any raw hours in `until_h`."""
        rows = self.ledger[self.ledger.kind != "stray"]
        over = (rows.hours.groupby(rows.serial).cumsum() - rows.serial.map(until_h).astype(float).fillna(np.inf)).clip(
            lower=0
        )
        hours = (rows.hours - over).clip(lower=0) * (rows.kind == "seen")
        return (hours * acceleration_factor(law, {name: rows[name] for name in law}, at)).groupby(rows.serial).sum()

    def use(self) -> dict[str, float]:
        """The plan's use conditions in the same terms as the stresses."""
        if (use := self._plan.use) is None:
            return {}
        if use.current_ma is None:
            return dict(zip(self.names, (use.temp_c, use.level), strict=False))
        stress = Bias(use.current_ma, self.aperture_um, self.heating).stress(use.temp_c)
        return {name: stress[name] for name in self.names}

    @cached_property
    def heating(self) -> Heating:
        """From the earliest sweeps at hand, continued in a straight line where they stop short."""
        k_per_w, drawn = self._plan.analysis.thermal_k_per_w, self._records.sweeps.loc[list(self._records.curves)]
        drawn = drawn[drawn.serial.isin(typical_devices(self._records.sweeps).values())] if k_per_w else drawn
        firsts = drawn[drawn.status == "lasing"].sort_index().groupby("serial").head(1).series
        curves = [(*self._records.curves[seq], series) for seq, series in firsts.items()]
        if not k_per_w or not curves:
            return no_heating

        def at(current_ma: float, x: Floats, y: Floats) -> float:
            if current_ma <= x[-1]:
                return float(np.interp(current_ma, x, y))
            return float(np.polyval(np.polyfit(x[-5:], y[-5:], 1), current_ma))

        @cache
        def heat_mw(ma: float) -> float:
            return max(float(np.median([ma * at(ma, i, v) / series - at(ma, i, p) for i, v, p, series in curves])), 0.0)

        return lambda current_ma, substrate_c: k_per_w * heat_mw(current_ma) / 1e3
