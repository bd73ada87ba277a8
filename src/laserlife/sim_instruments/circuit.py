"""One source output and what hangs on it: in series under a current, side by side under a voltage.

Ageing is integrated when somebody looks.
"""

from collections.abc import Callable

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.laser import Laser, largest


class Circuit:
    def __init__(self, lasers: list[Laser], chamber: Chamber) -> None:
        self.lasers, self.chamber = lasers, chamber
        self.current_ma = 0.0
        self.compliance = False
        self.broken = 0
        """How many relays have taken a device out of it."""
        self._most_ma, self._most_v, self._holds_voltage = 0.0, 0.0, False
        self._held_v = 0.0
        self._bias_ma: dict[Laser, float] = {}
        self._up_to_s = 0.0
        chamber.before_change.append(self.catch_up)

    @property
    def driven(self) -> bool:
        return (self._most_v if self._holds_voltage else self._most_ma) > 0

    def drive(self, now_s: float, current_ma: float, voltage_v: float, holds_voltage: bool = False) -> None:
        """One of the two is the level, and the other its limit."""
        self.catch_up(now_s)
        before, temp_c = self._bias_ma, self.chamber.temp_c(now_s)
        self._most_ma, self._most_v, self._holds_voltage = max(current_ma, 0.0), max(voltage_v, 0.0), holds_voltage
        if holds_voltage:
            self._held_v = self._reached(lambda v: self._draws_ma(v, temp_c) <= self._most_ma, self._most_v)
            self.current_ma = self._most_ma if self.compliance else self._draws_ma(self._held_v, temp_c)
            self._bias_ma = {laser: laser.fed(self._held_v, temp_c)[1] for laser in self.lasers}
        else:
            self.current_ma = self._reached(lambda ma: self._needs_v(ma, temp_c) <= self._most_v, self._most_ma)
            self._bias_ma = dict.fromkeys(self.lasers, self.current_ma)
        for laser, bias_ma in self._bias_ma.items():
            if bias_ma > 0:
                laser.carry(bias_ma, temp_c, 0.0)
                seen = laser.experience
                seen.largest_rise_ma = max(seen.largest_rise_ma, bias_ma - before.get(laser, 0.0))

    def rewired(self, now_s: float) -> None:
        """Call after a device has opened, shorted, been mended, or been moved by a relay."""
        self.drive(now_s, self._most_ma, self._most_v, self._holds_voltage)

    def voltage_v(self, now_s: float) -> float:
        self.catch_up(now_s)
        if self._holds_voltage:
            return self._held_v
        return self._most_v if self.compliance else self._needs_v(self.current_ma, self.chamber.temp_c(now_s))

    def device_v(self, now_s: float, laser: Laser) -> float:
        return self._held_v if self._holds_voltage else laser.voltage_v(self.current_ma, self.chamber.temp_c(now_s))

    def device_ma(self, now_s: float, laser: Laser) -> float:
        return laser.fed(self._held_v, self.chamber.temp_c(now_s))[0] if self._holds_voltage else self.current_ma

    def light_mw(self, now_s: float, laser: Laser) -> float:
        if now_s - self._up_to_s > 1:
            self.catch_up(now_s)
        return laser.coupling * laser.operate(self._bias_ma.get(laser, 0.0), self.chamber.temp_c(now_s))[0]

    def catch_up(self, now_s: float) -> None:
        while self.current_ma > 0 and self._up_to_s < now_s:
            until_s = min(now_s, self._up_to_s + self.chamber.steady_for_s(self._up_to_s))
            temp_c = self.chamber.temp_c((self._up_to_s + until_s) / 2)
            for laser, bias_ma in self._bias_ma.items():
                laser.carry(bias_ma, temp_c, (until_s - self._up_to_s) / 3600)
            self._up_to_s = until_s
        self._up_to_s = now_s

    def _reached(self, within_limit: Callable[[float], bool], level: float) -> float:
        self.compliance = not within_limit(level)
        return largest(within_limit, level) if self.compliance else level

    def _needs_v(self, current_ma: float, temp_c: float) -> float:
        if current_ma > 0 and (self.broken or not self.lasers or any(x.condition == "open" for x in self.lasers)):
            return float("inf")
        return sum(laser.voltage_v(current_ma, temp_c) for laser in self.lasers)

    def _draws_ma(self, voltage_v: float, temp_c: float) -> float:
        return sum(laser.fed(voltage_v, temp_c)[0] for laser in self.lasers)


class Socket:
    """Where a laser sits. A changeover relay can move it from its stress circuit to a shared one."""

    def __init__(self, laser: Laser, home: Circuit, shared: Circuit | None = None) -> None:
        self.laser, self.home, self.circuit, self._shared = laser, home, home, shared
        self.moved_live = self.paralleled = 0

    def throw(self, now_s: float, closed: bool) -> None:
        shared, home = self._shared, self.home
        assert shared is not None
        if closed == (self.circuit is shared):
            return
        self.moved_live += home.driven or shared.driven
        self.paralleled += closed and bool(shared.lasers)
        for circuit in (home, shared):
            circuit.catch_up(now_s)
        home.broken += 1 if closed else -1
        shared.lasers = [x for x in shared.lasers if x is not self.laser] + [self.laser] * closed
        if closed and shared.catch_up not in home.chamber.before_change:
            home.chamber.before_change.append(shared.catch_up)
        shared.chamber, self.circuit = home.chamber if closed else shared.chamber, shared if closed else home
        for circuit in (home, shared):
            circuit.rewired(now_s)

    def light_mw(self, now_s: float) -> float:
        return self.circuit.light_mw(now_s, self.laser)

    def voltage_v(self, now_s: float) -> float:
        return self.circuit.device_v(now_s, self.laser)

    def current_ma(self, now_s: float) -> float:
        return self.circuit.device_ma(now_s, self.laser)
