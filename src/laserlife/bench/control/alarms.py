"""Alarms: one for each condition however often it is seen, stored, and passed on."""

from collections.abc import Callable

from laserlife.clock import Clock
from laserlife.runs.journal import Journal
from laserlife.runs.state import AlarmState

_REPEAT_S = 3600.0


class Alarms:
    def __init__(self, journal: Journal, clock: Clock, notify: Callable[[str], None]) -> None:
        self._journal, self._clock, self._notify = journal, clock, notify
        self._all = {key: journal.state(AlarmState, key) for key in journal.stored.get(AlarmState.kind, {})}
        self._quiet_until: dict[str, float] = {}

    def active(self) -> list[AlarmState]:
        return [alarm for alarm in self._all.values() if alarm.active]

    def sound(self, key: str, message: str, until_ack: bool = False) -> None:
        """`until_ack` is for a thing that happened, rather than a condition that will pass."""
        known = self._all.get(key)
        if known and known.active and (not until_ack or known.message == message):
            return
        number = max((alarm.number for alarm in self._all.values()), default=0) + 1
        self._all[key] = alarm = AlarmState(key, number, message, self._clock.wall(), True, False, until_ack)
        self._journal.event("alarm", key, message, number=number)
        self._journal.save(alarm)
        # A condition that comes and goes by itself is stored each time, but sent once an hour.
        needs_a_person = until_ack or key.startswith(("hold:", "manual:"))
        if needs_a_person or self._clock.elapsed() >= self._quiet_until.get(key, 0.0):
            self._quiet_until[key] = self._clock.elapsed() + _REPEAT_S
            self._notify(message)

    def clear(self, key: str) -> None:
        if (alarm := self._all.get(key)) and alarm.active:
            alarm.active = False
            self._journal.event("cleared", key, f"Alarm {alarm.number} has cleared.", number=alarm.number)
            self._journal.save(alarm)

    def acknowledge(self, alarm: AlarmState) -> None:
        alarm.acknowledged = True
        self._journal.save(alarm)
        if alarm.until_ack:
            self.clear(alarm.name)
