"""An oven's temperature as a function of time, in seconds."""

import math
import random
from collections.abc import Callable
from typing import Literal

ROOM_C = 23.0
_RUNAWAY_C = 250.0
_UNCONTROLLED_SLOWER = 20  # an oven left to itself changes this much more slowly than a driven one
_SWAY_S_PER_RADIAN = 25_000
_LARGEST_MISS = 2.5  # in standard deviations

Trouble = Literal["runaway", "stall"]


class Chamber:
    """After each change it nears a new temperature exponentially, with the time constant `lag_s`.

    It misses each setpoint by a random amount, whose standard deviation is `scatter_k`, and sways slowly about that.
    """

    def __init__(self, lag_s: float, scatter_k: float, rng: random.Random, room_c: float = ROOM_C) -> None:
        self.lag_s = lag_s
        self.scatter_k = scatter_k
        self.setpoint_c = room_c
        self.high_c = 180.0
        """Its own upper limit, at which it cuts out."""
        self.low_c = -45.0
        self.trouble: Trouble | None = None
        self.before_change: list[Callable[[float], None]] = []
        """Each is told the time, while the old course of the temperature can still be asked for."""
        self._rng = rng
        self._room_c = room_c
        self._running = False
        self._since_s = 0.0
        self._from_c = room_c
        self._to_c = room_c
        self._tau_s = lag_s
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
        sway = self.scatter_k / 3 * math.sin(age_s / _SWAY_S_PER_RADIAN) * (1 - left)
        return self._to_c + (self._from_c - self._to_c) * left + sway

    def steady_for_s(self, now_s: float) -> float:
        """A stretch of time over which the temperature barely changes."""
        settled = now_s - self._since_s > 8 * self._tau_s and self._cut_out_s == math.inf
        return 3600.0 if settled else self._tau_s / 20

    def change(
        self,
        now_s: float,
        *,
        running: bool | None = None,
        setpoint_c: float | None = None,
        high_c: float | None = None,
        low_c: float | None = None,
    ) -> None:
        """Change the settings that are given, and head for wherever they lead."""
        self._end_course(now_s)
        if running is not None:
            self._running = running
        if setpoint_c is not None:
            self.setpoint_c = setpoint_c
        if high_c is not None:
            self.high_c = high_c
        if low_c is not None:
            self.low_c = low_c
        self._begin_course(now_s)

    def set_trouble(self, now_s: float, trouble: Trouble | None) -> None:
        self._end_course(now_s)
        self.trouble = trouble
        self._begin_course(now_s)

    def _end_course(self, now_s: float) -> None:
        for listener in self.before_change:
            listener(now_s)
        self._from_c = self.temp_c(now_s)
        self._since_s = now_s
        self._running = self.running(now_s)

    def _begin_course(self, now_s: float) -> None:
        self._tau_s = self.lag_s * _UNCONTROLLED_SLOWER
        self._cut_out_s = math.inf
        if not self._running or self.trouble == "stall":
            self._to_c = self._room_c
        elif self.trouble == "runaway":
            self._to_c = _RUNAWAY_C
            share_left = (_RUNAWAY_C - max(self.high_c, self._from_c)) / (_RUNAWAY_C - self._from_c)
            self._cut_out_s = now_s - self._tau_s * math.log(max(share_left, 1e-9))
        else:
            miss = max(-_LARGEST_MISS, min(_LARGEST_MISS, self._rng.gauss(0, 1)))
            self._to_c = self.setpoint_c + miss * self.scatter_k
            self._tau_s = self.lag_s
