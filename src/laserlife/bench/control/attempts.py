"""A readout or a rise that is spoiled is tried again for a while, at zero current in between."""

import math

from laserlife.bench.control.alarms import RESUME, command
from laserlife.bench.control.output import Output
from laserlife.bench.control.readout import owes
from laserlife.drivers.link import InstrumentError
from laserlife.runs.codes import AlarmCode, HoldCode

_LEAST_ATTEMPTS = 3


class Attempts:
    def __init__(self, output: Output) -> None:
        self._output = output
        self._context = output.context
        self._count = 0
        self._first_at = 0.0
        self._retry_at = -math.inf

    def wait_s(self) -> float:
        return self._retry_at - self._context.clock.elapsed()

    def forget(self) -> None:
        """Time in which nothing could be tried must not count as time spent failing."""
        self._count = 0

    def pause(self) -> None:
        self._retry_at = self._context.clock.elapsed() + min(self._context.pace.poll_s, 1.0)

    def succeeded(self, read_out: bool) -> None:
        self.forget()
        if read_out:
            self._context.alarms.clear(AlarmCode.READOUT, self._output.name)

    def failed(self, error: InstrumentError, may_skip: bool) -> None:
        """A baseline, the last readout and a rise to the stress may not be skipped. They end in a hold."""
        context = self._context
        name = self._output.name
        now = context.clock.elapsed()
        if self._count == 0:
            self._first_at = now
        self._count += 1
        self._retry_at = now + 2.0 ** min(self._count - 1, 6)
        if self._count <= _LEAST_ATTEMPTS:
            context.journal.event("fault", name, f"A sweep on {name} was spoiled: {error}.")
        if self._count < _LEAST_ATTEMPTS or now - self._first_at < 5 * context.plan.safety.lost_s:
            return
        self.forget()
        if may_skip:
            self._skip_readout(error)
        else:
            why = f"it cannot be read out ({error})"
            self._output.hold(HoldCode.READOUT_FAILED, why, f"Mend that, then run {RESUME}.")

    def _skip_readout(self, error: InstrumentError) -> None:
        output = self._output
        due_h = output.gate.due_h
        for device in output.devices:
            if owes(device, due_h):
                if device.swept_h != due_h:
                    device.missed += 1
                device.swept_h = due_h
                device.extra = False
                self._context.journal.save(device)
        message = (
            f"{output.name} missed the {due_h:g} h readout: {error}. Stress goes on. Mend it, then run"
            f" {command('readout')}."
        )
        self._context.alarms.sound(AlarmCode.READOUT, message, about=output.name)
