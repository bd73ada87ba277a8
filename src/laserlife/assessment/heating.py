"""A run's own estimate of self-heating at any current, from its devices' earliest sweeps."""

from functools import cache

import numpy as np

from laserlife.analysis.estimate import Floats
from laserlife.analysis.studies.heating import Heating, no_heating
from laserlife.runs.records import Records, typical_devices

_LAST_POINTS = 5
"""A sweep that stops short of a current is continued in a straight line through this many."""


def heating_of(records: Records) -> Heating:
    """The plan's thermal resistance, times the median heat V I - P of each cell's typical device."""
    k_per_w = records.plan.analysis.thermal_k_per_w
    if not k_per_w:
        return no_heating
    sweeps = records.sweeps.loc[list(records.curves)]
    typical = sweeps.serial.isin(typical_devices(records.sweeps).values())
    earliest = sweeps[typical & (sweeps.status == "lasing")].sort_index().groupby("serial").head(1)
    if earliest.empty:
        return no_heating
    curves = [records.curves[seq] for seq in earliest.index]
    devices_in_series = list(earliest.series)

    @cache
    def heat_mw(at_ma: float) -> float:
        heats_mw = []
        for (current_ma, voltage_v, power_mw), series in zip(curves, devices_in_series, strict=True):
            electrical_mw = at_ma * _value_at(at_ma, current_ma, voltage_v) / series
            heats_mw.append(electrical_mw - _value_at(at_ma, current_ma, power_mw))
        return max(float(np.median(heats_mw)), 0.0)

    return lambda current_ma, substrate_c: k_per_w * heat_mw(current_ma) / 1e3


def _value_at(at_ma: float, current_ma: Floats, values: Floats) -> float:
    if at_ma <= current_ma[-1]:
        return float(np.interp(at_ma, current_ma, values))
    line = np.polyfit(current_ma[-_LAST_POINTS:], values[-_LAST_POINTS:], deg=1)
    return float(np.polyval(line, at_ma))
