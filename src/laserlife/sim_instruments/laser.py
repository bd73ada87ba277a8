"""A laser diode that heats itself and ages. It knows neither the clock nor any protocol."""

import math
import random
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

_BOLTZMANN_EV_PER_K = 8.617333262e-5
_KELVIN = 273.15
_DRIFT_AT_LIFE = 0.5
_SLOPE_LOSS_PER_DRIFT = 0.2
_SPONTANEOUS_SHARE = 0.004
_SHORT_V_PER_MA = 1e-4
_SHORT_MA_PER_V = 1e4


def largest(allowed: Callable[[float], bool], high: float) -> float:
    """The largest value from zero to `high` that is allowed, by bisection."""
    low = 0.0
    for _ in range(40):
        middle = (low + high) / 2
        if allowed(middle):
            low = middle
        else:
            high = middle
    return low


@dataclass(frozen=True)
class Design:
    """What a lot has in common. Optical figures hold at a junction temperature of `at_c`."""

    ith_ma: float = 10.0
    slope_w_per_a: float = 0.2
    at_c: float = 25.0
    t0_k: float = 60.0
    t1_k: float = 200.0
    forward_v: float = 1.1
    """At threshold, without the drop across `series_ohm`."""
    series_ohm: float = 4.0
    thermal_k_per_w: float = 60.0
    # Life is the time to +50 % in threshold. It is lognormal, with this median at this stress.
    median_h: float = 20_000.0
    median_junction_c: float = 100.0
    median_current_ma: float = 60.0
    ea_ev: float = 0.7
    n: float = 2.0
    sigma: float = 0.4
    drift_exponent: float = 0.7
    module_v: float | None = None
    """For a laser inside a module: the supply voltage, from which a driver makes `median_current_ma`."""
    module_ma: float = 0.0
    """What the rest of the module draws."""
    sudden_per_1000h: float = 0.0
    """Sudden deaths a device, at the stress of the median."""

    def speed(self, junction_c: float, current_ma: float) -> float:
        """How much faster than at the stress of the median a device ages."""
        colder = 1 / (junction_c + _KELVIN) - 1 / (self.median_junction_c + _KELVIN)
        return (current_ma / self.median_current_ma) ** self.n * math.exp(-self.ea_ev / _BOLTZMANN_EV_PER_K * colder)


class Stretch(NamedTuple):
    """A time over which a device's current and temperature barely changed. A change of drive is one of no length."""

    from_s: float
    to_s: float
    current_ma: float
    held_v: float
    """The voltage of a source that holds one, and otherwise zero."""
    temp_c: float
    light_mw: float
    raised: bool
    """Its source has just been set to a higher level."""


@dataclass
class Experience:
    """What a device really went through."""

    hours_at: defaultdict[float, float] = field(default_factory=lambda: defaultdict(float))
    """By current in mA."""
    coldest_c: dict[float, float] = field(default_factory=dict)
    """By current in mA: the lowest oven temperature at which it flowed."""
    hottest_c: float = -_KELVIN
    """While current flowed."""
    most_ma: float = 0.0
    most_mw: float = 0.0
    largest_rise_ma: float = 0.0
    diary: list[Stretch] | None = None
    """Every stretch under current, in order. It grows with each reading, so it is kept only once it is made a list."""

    @property
    def stress_h(self) -> float:
        """All its hours under current."""
        return math.fsum(hours for current_ma, hours in self.hours_at.items() if current_ma > 0)


Condition = Literal["alive", "dead", "open", "short"]


class Feed(NamedTuple):
    """What a device takes from a fixed voltage."""

    drawn_ma: float
    bias_ma: float
    """The part of it that goes through the laser."""


class Laser:
    def __init__(self, design: Design, rng: random.Random | None = None) -> None:
        """Without `rng` it is the lot's median device."""
        self.design = design
        self.ith_ma = design.ith_ma
        self.slope = design.slope_w_per_a
        self.life_h = design.median_h
        self._dies_at_h = math.inf
        if rng is not None:
            self.ith_ma *= rng.lognormvariate(0, 0.04)
            self.slope *= rng.lognormvariate(0, 0.03)
            self.life_h *= rng.lognormvariate(0, design.sigma)
            if design.sudden_per_1000h > 0:
                self._dies_at_h = rng.expovariate(design.sudden_per_1000h / 1000)
        self.aged_h = 0.0
        """In hours at the stress of the median."""
        self.condition: Condition = "alive"
        self.coupling = 1.0
        """The share of its light that reaches the meter."""
        self.experience = Experience()

    @property
    def drift(self) -> float:
        """The threshold's rise, as a fraction."""
        return _DRIFT_AT_LIFE * (self.aged_h / self.life_h) ** self.design.drift_exponent

    def voltage_v(self, current_ma: float, temp_c: float) -> float:
        if current_ma <= 0 or self.condition == "short":
            return max(current_ma, 0.0) * _SHORT_V_PER_MA
        design = self.design
        diode_v = design.forward_v + 0.05 * math.log(current_ma / design.ith_ma + 1e-9)
        junction_v = diode_v - 1e-3 * (temp_c - design.at_c)
        return max(junction_v, 0.0) + design.series_ohm * current_ma / 1e3

    def fed(self, voltage_v: float, temp_c: float) -> Feed:
        """What it takes from a fixed voltage."""
        design = self.design
        if self.condition == "short":
            return Feed(drawn_ma=voltage_v * _SHORT_MA_PER_V, bias_ma=0.0)
        if voltage_v <= 0 or self.condition == "open":
            return Feed(drawn_ma=0.0, bias_ma=0.0)
        if design.module_v is None:
            current_ma = largest(lambda ma: self.voltage_v(ma, temp_c) <= voltage_v, high=1e4)
            return Feed(drawn_ma=current_ma, bias_ma=current_ma)
        # A module's driver starts at half its supply voltage, and gives the whole bias from nine tenths of it.
        share_of_bias = min(max(voltage_v / design.module_v - 0.5, 0.0) / 0.4, 1.0)
        bias_ma = design.median_current_ma * share_of_bias
        rest_ma = design.module_ma * voltage_v / design.module_v * (1 + 1e-3 * (temp_c - design.at_c))
        return Feed(drawn_ma=bias_ma + rest_ma, bias_ma=bias_ma)

    def operate(self, current_ma: float, temp_c: float) -> tuple[float, float]:
        """The light in mW and the junction's °C. Each depends on the other, which gives the rollover."""
        if current_ma <= 0 or self.condition in ("open", "short"):
            return 0.0, temp_c
        design = self.design
        drift = self.drift
        electrical_mw = current_ma * self.voltage_v(current_ma, temp_c)
        light_mw = 0.0
        for _ in range(2):
            junction_c = temp_c + design.thermal_k_per_w * (electrical_mw - light_mw) / 1e3
            warmer_k = min(junction_c - design.at_c, 500.0)
            ith_ma = self.ith_ma * (1 + drift) * math.exp(warmer_k / design.t0_k)
            slope = self.slope / (1 + _SLOPE_LOSS_PER_DRIFT * drift) * math.exp(-warmer_k / design.t1_k)
            if self.condition == "dead":
                light_mw = _SPONTANEOUS_SHARE * slope * current_ma
            else:
                # The steady state of the rate equations: spontaneous emission rounds the knee.
                above = current_ma - ith_ma
                light_mw = slope * (above + math.sqrt(above * above + _SPONTANEOUS_SHARE * current_ma * ith_ma)) / 2
        return light_mw, junction_c

    def carry(self, current_ma: float, temp_c: float, hours: float) -> float:
        """Live through `hours`, which may be zero, at this current and oven temperature. Returns the light in mW."""
        light_mw, junction_c = self.operate(current_ma, temp_c)
        self.aged_h += hours * self.design.speed(junction_c, current_ma)
        if self.aged_h >= self._dies_at_h and self.condition == "alive":
            self.condition = "dead"
        seen = self.experience
        level = round(current_ma, 3)
        seen.hours_at[level] += hours
        seen.coldest_c[level] = min(seen.coldest_c.get(level, temp_c), temp_c)
        seen.hottest_c = max(seen.hottest_c, temp_c)
        seen.most_ma = max(seen.most_ma, current_ma)
        seen.most_mw = max(seen.most_mw, light_mw)
        return light_mw
