"""One source output and what hangs on it: in series under a current, side by side under a voltage.

Ageing is integrated when somebody looks.
"""

import math
from collections.abc import Callable

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.laser import Laser, Stretch, largest


class Circuit:
    """Lasers in one chamber, and the current and voltage that their source settles at."""

    def __init__(self, lasers: list[Laser], chamber: Chamber) -> None:
        self.lasers = lasers
        self.chamber = chamber
        self.current_ma = 0.0
        self.compliance = False
        self.broken = 0
        """How many relays have taken a device out of it."""
        self._most_ma = 0.0
        self._most_v = 0.0
        self._holds_voltage = False
        self._held_v = 0.0
        self._bias_ma: dict[Laser, float] = {}
        self._up_to_s = 0.0
        """The time up to which ageing has been integrated."""
        chamber.before_change.append(self.catch_up)

    @property
    def driven(self) -> bool:
        """Whether its source is at a level above zero."""
        return self._level > 0

    @property
    def _level(self) -> float:
        return self._most_v if self._holds_voltage else self._most_ma

    def drive(self, now_s: float, current_ma: float, voltage_v: float, holds_voltage: bool = False) -> None:
        """Offer a current and a voltage, of which one is the level and the other its limit."""
        self.catch_up(now_s)
        before_ma = self._bias_ma
        level_before = self._level
        temp_c = self.chamber.temp_c(now_s)
        self._most_ma = max(current_ma, 0.0)
        self._most_v = max(voltage_v, 0.0)
        self._holds_voltage = holds_voltage
        if holds_voltage:
            self._held_v = self._reached(lambda volts: self._draws_ma(volts, temp_c) <= self._most_ma, self._most_v)
            self.current_ma = self._most_ma if self.compliance else self._draws_ma(self._held_v, temp_c)
            self._bias_ma = {laser: laser.fed(self._held_v, temp_c).bias_ma for laser in self.lasers}
        else:
            self.current_ma = self._reached(lambda ma: self._needs_v(ma, temp_c) <= self._most_v, self._most_ma)
            self._bias_ma = dict.fromkeys(self.lasers, self.current_ma)
        for laser, bias_ma in self._bias_ma.items():
            if bias_ma > 0:
                self._carry(laser, now_s, now_s, temp_c, raised=self._level > level_before)
                seen = laser.experience
                seen.largest_rise_ma = max(seen.largest_rise_ma, bias_ma - before_ma.get(laser, 0.0))

    def rewired(self, now_s: float) -> None:
        """Call after a device has opened, shorted, been mended, or been moved by a relay."""
        self.drive(now_s, self._most_ma, self._most_v, holds_voltage=self._holds_voltage)

    def voltage_v(self, now_s: float) -> float:
        self.catch_up(now_s)
        if self._holds_voltage:
            return self._held_v
        if self.compliance:
            return self._most_v
        return self._needs_v(self.current_ma, self.chamber.temp_c(now_s))

    def device_v(self, now_s: float, laser: Laser) -> float:
        if self._holds_voltage:
            return self._held_v
        return laser.voltage_v(self.current_ma, self.chamber.temp_c(now_s))

    def device_ma(self, now_s: float, laser: Laser) -> float:
        if self._holds_voltage:
            return laser.fed(self._held_v, self.chamber.temp_c(now_s)).drawn_ma
        return self.current_ma

    def light_mw(self, now_s: float, laser: Laser) -> float:
        """The light of one laser that reaches its meter."""
        if now_s - self._up_to_s > 1:  # less than a second of ageing does not show
            self.catch_up(now_s)
        light_mw, _ = laser.operate(self._bias_ma.get(laser, 0.0), self.chamber.temp_c(now_s))
        return laser.coupling * light_mw

    def catch_up(self, now_s: float) -> None:
        """Age the lasers up to now, in steps over which the temperature barely changes."""
        while self.current_ma > 0 and self._up_to_s < now_s:
            until_s = min(now_s, self._up_to_s + self.chamber.steady_for_s(self._up_to_s))
            temp_c = self.chamber.temp_c((self._up_to_s + until_s) / 2)
            for laser in self._bias_ma:
                self._carry(laser, self._up_to_s, until_s, temp_c)
            self._up_to_s = until_s
        self._up_to_s = now_s

    def _carry(self, laser: Laser, from_s: float, to_s: float, temp_c: float, raised: bool = False) -> None:
        bias_ma = self._bias_ma[laser]
        light_mw = laser.carry(bias_ma, temp_c, hours=(to_s - from_s) / 3600)
        diary = laser.experience.diary
        if diary is not None and bias_ma > 0:
            held_v = self._held_v if self._holds_voltage else 0.0
            diary.append(Stretch(from_s, to_s, bias_ma, held_v, temp_c, light_mw, raised))

    def _reached(self, within_limit: Callable[[float], bool], level: float) -> float:
        """How much of a level the limit allows. It also sets `compliance`."""
        self.compliance = not within_limit(level)
        return largest(within_limit, level) if self.compliance else level

    def _needs_v(self, current_ma: float, temp_c: float) -> float:
        if current_ma > 0 and self._is_open():
            return math.inf
        return sum(laser.voltage_v(current_ma, temp_c) for laser in self.lasers)

    def _is_open(self) -> bool:
        return self.broken > 0 or not self.lasers or any(laser.condition == "open" for laser in self.lasers)

    def _draws_ma(self, voltage_v: float, temp_c: float) -> float:
        return sum(laser.fed(voltage_v, temp_c).drawn_ma for laser in self.lasers)


class Socket:
    """Where a laser sits. A changeover relay can move it from its stress circuit to a shared one."""

    def __init__(self, laser: Laser, home: Circuit, shared: Circuit | None = None) -> None:
        self.laser = laser
        self.home = home
        self.circuit = home
        """The one that it is in at present."""
        self.moved_live = 0
        """How often its relay moved while either circuit was driven."""
        self.paralleled = 0
        """How often it joined the shared circuit while another laser was in it."""
        self._shared = shared

    def throw(self, now_s: float, closed: bool) -> None:
        """Move its relay. Closed, that puts the laser in the shared circuit."""
        shared = self._shared
        assert shared is not None
        if closed == (self.circuit is shared):
            return
        if self.home.driven or shared.driven:
            self.moved_live += 1
        self.home.catch_up(now_s)
        shared.catch_up(now_s)
        if closed:
            self._join(shared)
        else:
            self._leave(shared)
        self.home.rewired(now_s)
        shared.rewired(now_s)

    def _join(self, shared: Circuit) -> None:
        if shared.lasers:
            self.paralleled += 1
        self.home.broken += 1
        shared.lasers = [*shared.lasers, self.laser]
        shared.chamber = self.home.chamber
        if shared.catch_up not in shared.chamber.before_change:
            shared.chamber.before_change.append(shared.catch_up)
        self.circuit = shared

    def _leave(self, shared: Circuit) -> None:
        self.home.broken -= 1
        shared.lasers = [laser for laser in shared.lasers if laser is not self.laser]
        self.circuit = self.home

    def light_mw(self, now_s: float) -> float:
        return self.circuit.light_mw(now_s, self.laser)

    def voltage_v(self, now_s: float) -> float:
        return self.circuit.device_v(now_s, self.laser)

    def current_ma(self, now_s: float) -> float:
        return self.circuit.device_ma(now_s, self.laser)
