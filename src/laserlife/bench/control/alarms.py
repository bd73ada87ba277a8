"""Alarms: one for each condition however often it is seen, stored, and passed on until somebody answers."""

from collections.abc import Callable, Sequence

from laserlife.clock import Clock
from laserlife.host import shell_word
from laserlife.runs.alarms import key_of
from laserlife.runs.codes import AlarmCode, HoldCode
from laserlife.runs.journal import Journal
from laserlife.runs.state import AlarmState, HoldableState, moment, seconds_since

_QUIET_S = 3600.0
"""A condition that comes and goes by itself is stored each time, but sent only this often."""
_MOST_NAMED = 64
_NEED_A_PERSON = (AlarmCode.HOLD, AlarmCode.MANUAL, AlarmCode.UNSAFE, AlarmCode.PLAN)


def command(verb: str, *words: str) -> str:
    """A command for a message. DB is filled in where the message is shown."""
    return f"'laserlife {' '.join((verb, 'DB', *map(shell_word, words)))}'"


def named(serials: Sequence[str]) -> str:
    more = len(serials) - _MOST_NAMED
    return ", ".join(serials[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


RESUME = command("resume")


def _numbered(message: str, number: int) -> str:
    return f"{message} To acknowledge: {command('ack', str(number))}."


class Alarms:
    def __init__(self, journal: Journal, clock: Clock, notify: Callable[[str], None], repeat_s: float) -> None:
        self._journal = journal
        self._clock = clock
        self._notify = notify
        self._repeat_s = repeat_s
        self._all = {key: journal.state(AlarmState, key) for key in journal.stored.get(AlarmState.kind, {})}
        self.newest = max((alarm.number for alarm in self._all.values()), default=0)
        """The number of the last alarm that was raised."""
        self._quiet_until: dict[str, float] = {}

    def active(self) -> list[AlarmState]:
        return [alarm for alarm in self._all.values() if alarm.active]

    def sound(self, code: AlarmCode, message: str, *, about: str = "", until_ack: bool = False, **data: str) -> None:
        """Raise an alarm, unless it is up already. `data` is stored with its event.

        `until_ack` is for a thing that happened, rather than a condition that will pass. While it is up, only the very
        same thing again is not raised anew.
        """
        key = key_of(code, about)
        known = self._all.get(key)
        if known and known.active and (not until_ack or known.message == _numbered(message, known.number)):
            return
        number = self.newest = self.newest + 1
        message = _numbered(message, number)
        self._all[key] = AlarmState(
            key, number=number, message=message, raised_at=self._clock.wall(), active=True, until_ack=until_ack
        )
        self._journal.event("alarm", key, message, number=number, **data)
        self._journal.save(self._all[key])
        if until_ack or code in _NEED_A_PERSON or self._clock.elapsed() >= self._quiet_until.get(key, 0.0):
            self._send(self._all[key], message)

    def tell(self, message: str) -> None:
        """Send something that is no alarm."""
        self._notify(self._journal.as_typed(message))

    def remind(self) -> None:
        """Send again each alarm that nobody has acknowledged, and any that was kept back and has not cleared."""
        for alarm in self.active():
            if alarm.sent_at is None:
                due = self._clock.elapsed() >= self._quiet_until.get(alarm.name, 0.0)
            else:
                due = seconds_since(alarm.sent_at, self._clock) >= self._repeat_s
            if due and not alarm.acknowledged:
                hours = max(self._clock.wall() - alarm.raised_at, 0.0) / 3600
                self._send(alarm, f"Unanswered for {hours:.1f} h: {alarm.message}")

    def clear(self, code: AlarmCode, about: str = "") -> None:
        if alarm := self._all.get(key_of(code, about)):
            self._clear(alarm)

    def acknowledge(self, alarm: AlarmState) -> None:
        alarm.acknowledged = True
        self._journal.save(alarm)
        if alarm.until_ack:
            self._clear(alarm)

    def hold(self, state: HoldableState, code: HoldCode, why: str, message: str) -> None:
        """Keep an oven or an output off until an operator resumes. The first reason stands."""
        if state.hold is None:
            state.hold = why
            state.hold_code = code
            self._journal.save(state)
            self.sound(AlarmCode.HOLD, message, about=state.name, hold_code=code)

    def release(self, state: HoldableState) -> None:
        state.hold = None
        state.hold_code = None
        self._journal.save(state)
        self.clear(AlarmCode.HOLD, state.name)

    def _send(self, alarm: AlarmState, text: str) -> None:
        self._quiet_until[alarm.name] = self._clock.elapsed() + _QUIET_S
        alarm.sent_at = moment(self._clock)
        self._journal.save(alarm)
        self.tell(text)

    def _clear(self, alarm: AlarmState) -> None:
        if alarm.active:
            alarm.active = False
            self._journal.event("cleared", alarm.name, f"Alarm {alarm.number} has cleared.", number=alarm.number)
            self._journal.save(alarm)
