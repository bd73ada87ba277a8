"""Name the devices that are waiting for something other than the ordinary course of a readout."""

from collections.abc import Sequence

from laserlife.bench.control.alarms import RESUME, command, named
from laserlife.bench.control.channel import Channel
from laserlife.bench.control.context import Context
from laserlife.runs.codes import AlarmCode


class IdleWatch:
    """For one oven. A hold, a pause and a lost or tripped oven have alarms of their own."""

    def __init__(self, context: Context, oven: str, channels: Sequence[Channel]) -> None:
        self._context = context
        self._oven = oven
        self._channels = channels
        self._since: dict[str, float] = {}

    def look(self, blockers: Sequence[str]) -> None:
        """`blockers` are the sources that keep the oven from moving."""
        patience_s = self._context.plan.safety.lost_s
        message = None
        if blockers:
            idle = [serial for c in self._channels if c.quiet() for serial in c.active_serials()]
            message = (
                f"{self._oven} cannot change its temperature until {', '.join(blockers)} is confirmed at zero."
                f" {f'{named(idle)} must wait, without stress. ' if idle else ''}Mend the source. Or switch it off by"
                f" hand, take its devices out and run {command('unload', *self._blocking_serials())}."
            )
        self._alarm_after(patience_s, self._oven, message)
        for channel in self._channels:
            self._alarm_after(*self._wait_of(channel, patience_s))

    def _blocking_serials(self) -> list[str]:
        return [serial for c in self._channels if not c.quiet() for serial in c.active_serials()] or ["SERIAL"]

    def _wait_of(self, channel: Channel, patience_s: float) -> tuple[float, str, str | None]:
        """How long it may wait before somebody is told, its name, and what to tell them if it is waiting."""
        message: str | None
        if unloaded := [device.name for device in channel.devices if device.status == "unloaded"]:
            mates = channel.active_serials()
            message = (
                f"{named(unloaded)} is still unloaded{f', and {named(mates)} must wait too' if mates else ''}. Run"
                f" {command('load', *unloaded)}, or {command('retire', *unloaded)}."
            )
            return 3600 * self._context.plan.alerts.repeat_h, channel.name, message
        if not (serials := channel.active_serials()) or not (channel.state.fault or channel.shared):
            return patience_s, channel.name, None
        message = None
        if fault := channel.state.fault:
            message = (
                f"{channel.name} reads {fault} circuit, so {named(serials)} must wait without stress. Whether a"
                " device or the cabling has failed will be decided once the other channels have carried current."
            )
        elif channel.shared and channel.shared.state.hold and channel.owes():
            message = f"{named(serials)} cannot be read out while {channel.shared.name} is held. Run {RESUME}."
        return 3 * patience_s + 2 * self._context.pace.poll_s, channel.name, message

    def _alarm_after(self, seconds: float, about: str, message: str | None) -> None:
        now = self._context.clock.elapsed()
        if message is None:
            self._since.pop(about, None)
            self._context.alarms.clear(AlarmCode.IDLE, about)
        elif now - self._since.setdefault(about, now) >= seconds:
            self._context.alarms.sound(AlarmCode.IDLE, message, about=about)
