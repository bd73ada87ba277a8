"""One source output and the lasers in series on it. Ageing is integrated when somebody looks."""

from laserlife.sim_instruments.chamber import Chamber
from laserlife.sim_instruments.laser import Laser


class Circuit:
    def __init__(self, lasers: list[Laser], chamber: Chamber) -> None:
        self.lasers, self.chamber = lasers, chamber
        self.current_ma = 0.0
        self.compliance = False
        self._asked_ma, self._limit_v = 0.0, 0.0
        self._up_to_s = 0.0
        chamber.before_change.append(self.catch_up)

    def drive(self, now_s: float, current_ma: float, limit_v: float) -> None:
        self.catch_up(now_s)
        before_ma, temp_c = self.current_ma, self.chamber.temp_c(now_s)
        self._asked_ma, self._limit_v = max(current_ma, 0.0), limit_v
        self.current_ma = self._asked_ma
        self.compliance = self._needs_v(self._asked_ma, temp_c) > limit_v
        if self.compliance:
            low_ma, high_ma = 0.0, self._asked_ma
            for _ in range(40):
                middle_ma = (low_ma + high_ma) / 2
                if self._needs_v(middle_ma, temp_c) > limit_v:
                    high_ma = middle_ma
                else:
                    low_ma = middle_ma
            self.current_ma = low_ma
        if self.current_ma > 0:
            for laser in self.lasers:
                laser.carry(self.current_ma, temp_c, 0.0)
                seen = laser.experience
                seen.largest_rise_ma = max(seen.largest_rise_ma, self.current_ma - before_ma)

    def rewired(self, now_s: float) -> None:
        """Call after a device has opened, shorted or been mended."""
        self.drive(now_s, self._asked_ma, self._limit_v)

    def voltage_v(self, now_s: float) -> float:
        self.catch_up(now_s)
        return self._limit_v if self.compliance else self._needs_v(self.current_ma, self.chamber.temp_c(now_s))

    def light_mw(self, now_s: float, laser: Laser) -> float:
        if now_s - self._up_to_s > 1:
            self.catch_up(now_s)
        return laser.coupling * laser.operate(self.current_ma, self.chamber.temp_c(now_s))[0]

    def catch_up(self, now_s: float) -> None:
        while self.current_ma > 0 and self._up_to_s < now_s:
            until_s = min(now_s, self._up_to_s + self.chamber.steady_for_s(self._up_to_s))
            temp_c = self.chamber.temp_c((self._up_to_s + until_s) / 2)
            for laser in self.lasers:
                laser.carry(self.current_ma, temp_c, (until_s - self._up_to_s) / 3600)
            self._up_to_s = until_s
        self._up_to_s = now_s

    def _needs_v(self, current_ma: float, temp_c: float) -> float:
        if current_ma > 0 and any(laser.condition == "open" for laser in self.lasers):
            return float("inf")
        return sum(laser.voltage_v(current_ma, temp_c) for laser in self.lasers)
