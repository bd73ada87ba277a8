"""An oven's temperature as a function of time, in seconds."""

import math
import random
from collections.abc import Callable
from typing import Literal

ROOM_C = 23.0
_RUNAWAY_C = 250.0
_UNCONTROLLED_SLOWER = 20  # an oven left to itself changes this much more slowly than a driven one

Trouble = Literal["runaway", "stall"]


class Chamber:
    def __init__(self, lag_s: float, scatter_k: float, rng: random.Random, room_c: float = ROOM_C) -> None:
        self.lag_s, self.scatter_k, self._rng, self._room_c = lag_s, scatter_k, rng, room_c
        self.setpoint_c, self.high_c, self.low_c = room_c, 180.0, -45.0
        self.trouble: Trouble | None = None
        self.before_change: list[Callable[[float], None]] = []
        self._running = False
        self._since_s, self._from_c, self._to_c, self._tau_s = 0.0, room_c, room_c, lag_s
        self._cut_out_s = math.inf

    def running(self, now_s: float) -> bool:
        return self._running and not self.cut_out(now_s)

    def cut_out(self, now_s: float) -> bool:
        """Whether the oven's own upper limit has stopped it."""
        return now_s >= self._cut_out_s

    def temp_c(self, now_s: float) -> float:
        if self.cut_out(now_s):
            cooled = math.exp((self._cut_out_s - now_s) / (self.lag_s * _UNCONTROLLED_SLOWER))
            return self._room_c + (self.high_c - self._room_c) * cooled
        age_s = max(now_s - self._since_s, 0.0)
        left = math.exp(-age_s / self._tau_s)
        sway = self.scatter_k / 3 * math.sin(age_s / 25_000) * (1 - left)
        return self._to_c + (self._from_c - self._to_c) * left + sway

    def steady_for_s(self, now_s: float) -> float:
        """A stretch of time over which the temperature barely changes."""
        settled = now_s - self._since_s > 8 * self._tau_s and self._cut_out_s == math.inf
        return 3600.0 if settled else self._tau_s / 20

    def change(self, now_s: float, *, running: bool | None = None, **settings: float | Trouble | None) -> None:
        for listener in self.before_change:
            listener(now_s)
        self._from_c, self._since_s = self.temp_c(now_s), now_s
        self._running = self.running(now_s) if running is None else running
        for name, value in settings.items():
            setattr(self, name, value)
        self._tau_s, self._cut_out_s = self.lag_s * _UNCONTROLLED_SLOWER, math.inf
        if not self._running or self.trouble == "stall":
            self._to_c = self._room_c
        elif self.trouble == "runaway":
            self._to_c = _RUNAWAY_C
            share_left = (_RUNAWAY_C - max(self.high_c, self._from_c)) / (_RUNAWAY_C - self._from_c)
            self._cut_out_s = now_s - self._tau_s * math.log(max(share_left, 1e-9))
        else:
            miss_k = max(-2.5, min(2.5, self._rng.gauss(0, 1))) * self.scatter_k
            self._to_c, self._tau_s = self.setpoint_c + miss_k, self.lag_s
