"""Bring one channel to its stress, and look after it there."""

import math

from laserlife.bench.control.alarms import RESUME, named
from laserlife.bench.control.evidence import Rise, evidence_of, lapse, remedy_for_dim
from laserlife.bench.control.output import Output, Wanted
from laserlife.bench.control.power_loop import PowerLoop
from laserlife.bench.control.sweep import COMPLETE, POWER_LIMIT, TOO_DIM, trace
from laserlife.bench.control.telemetry import log_probes, log_stress
from laserlife.bench.guard import METER_MARGIN, Stop
from laserlife.bench.rack.ramp import ramp
from laserlife.runs.codes import AlarmCode, HoldCode

_CHANGE_THE_PLAN = (
    "Lower the cell's stress or raise the limit, then 'laserlife stop DB --keep-stress' and 'laserlife run PLAN"
    " --accept-changes --resume'."
)


class StressKeeper:
    def __init__(self, output: Output, switches: set[str]) -> None:
        self._output = output
        self._context = output.context
        self._switches = switches
        self._loop = PowerLoop(output) if output.cell.power_mw else None
        self._has_probes = any(device.shunt or device.voltmeter for device in output.wiring)
        self._logged_at = -math.inf
        self._probes_due = False

    def proved(self) -> bool:
        """Whether it may go to its stress with nobody watching the light. A loop always looks, to renew its bound."""
        output = self._output
        if self._loop or not self._has_reached_before():
            return False
        return output.new_rise("stressed").allowance().level >= output.stress_level

    def flowing(self) -> bool:
        """Whether its stress is on, or taken to be, and the guard lets it stay."""
        output = self._output
        on = output.state.stressing if output.level is None else output.at_stress()
        if not on or (self._loop and not output.state.stressing):
            return False
        return self._has_reached_before() and output.new_rise("stressed").may_keep(output.stress_level)

    def _has_reached_before(self) -> bool:
        stress = self._output.stress
        return all(evidence_of(d).stress == stress for d in self._output.devices if d.status == "active")

    def rise(self, wanted: Wanted) -> None:
        output = self._output
        unwatched = self.flowing() or self.proved()
        if not unwatched:
            output.lower_to(0.0)
        output.switch_on(wanted)
        output.ledger.skip()
        self._context.journal.flush()
        if unwatched:
            output.ramp_to(output.stress_level, output.new_rise("stressed"), wanted)
        elif not self._climb(wanted):
            return
        self._logged_at = -math.inf
        output.enter_stress()

    def _climb(self, wanted: Wanted) -> bool:
        """Go up with an eye on the light. Returns whether it got there."""
        output = self._output
        lapse(self._context, output.devices, "stressed")
        rise = output.new_rise("stressed")
        if self._loop and not self._loop.has_current():
            ended, lights_mw = self._loop.find_current(rise, wanted)
        else:
            found = trace(output, [0.0, *ramp(output.stress_level, 0.0, output.stress_level)], wanted, rise)
            if found.error is not None:
                raise found.error
            ended = found.ended
            lights_mw = [curve.power_mw[-1] for curve in found.curves.values() if curve.power_mw]
            if self._loop and self._loop.forget_if_too_bright(ended, lights_mw):
                return False
        if ended != COMPLETE:
            self._refuse(ended, rise)
            return False
        rise.keep()
        self._record(lights_mw)
        return True

    def _refuse(self, ended: str, rise: Rise) -> None:
        output = self._output
        aim = f"{output.stress.level:g} {'mW' if self._loop else output.unit}"
        if ended == TOO_DIM:
            dim = rise.stopped_by(Stop.DIM) or output.devices
            names = named([device.name for device in dim])
            why = f"the light of {names} is far less than its sweep predicts, so it cannot be raised safely to {aim}"
            output.hold(HoldCode.LIGHT_IN_DOUBT, why, remedy_for_dim(dim))
            return
        bright = rise.stopped_by(Stop.POWER) if ended == POWER_LIMIT and len(output.devices) > 1 else []
        brightest = named([device.name for device in bright]) or "it"
        why = f"{brightest} would reach the {ended} on the way to {aim}"
        if ended == POWER_LIMIT:
            why += f", or come within {1 - METER_MARGIN:.0%} of it"
        output.hold(HoldCode.STRESS_OUT_OF_REACH, why, _CHANGE_THE_PLAN)

    def _record(self, lights_mw: list[float]) -> None:
        output = self._output
        journal = self._context.journal
        for device, light_mw in zip(output.devices, lights_mw, strict=True):
            if evidence_of(device).stress != output.stress:
                evidence_of(device).stress = (output.stress.temp_c, output.stress.level)
                journal.save(device)
                journal.record(
                    "measurements",
                    at_us=journal.now_us(),
                    serial=device.name,
                    quantity="stress_power_mw",
                    stress_h=device.stress_h,
                    value=light_mw,
                    temp_c=output.gate.temp_c,
                    source=None,
                )

    def poll(self) -> None:
        context = self._context
        output = self._output
        before = output.reading
        reading = output.measure(lambda: True)
        if output.falls_short(reading):
            context.clock.sleep(0.2)
            output.confirm_on()
            reading = output.measure(lambda: True)
        output.confirm_stress(reading)
        in_series = 0 if output.setup.constant_voltage else len(output.devices)
        if output.falls_short(reading):
            why = f"delivers {output.level_in(reading):.4g} of {output.stress_level:g} {output.unit}"
            if reading.compliance:
                why = f"is at its {'current' if output.setup.constant_voltage else 'voltage'} limit and {why}"
            output.hold(HoldCode.STRESS_NOT_DELIVERED, f"it {why}", f"Check the contacts, then run {RESUME}.")
        elif before and in_series > 1 and 1 - reading.voltage_v / before.voltage_v > 0.6 / in_series:
            message = (
                f"The voltage of the string on {output.name} fell by a diode. The next readout will show which shorted."
            )
            context.alarms.sound(AlarmCode.STRING, message, about=output.name, until_ack=True)
        if context.clock.elapsed() - self._logged_at >= context.plan.safety.log_s:
            self._logged_at = context.clock.elapsed()
            self._probes_due = self._has_probes
            log_stress(output, reading, self._loop.take_reading() if self._loop else None)
        self._probes_due = self._probes_due or output.supply_changed(reading)

    def needs_tending(self) -> bool:
        return self._output.state.hold is None and (self._probes_due or bool(self._loop and self._loop.due()))

    def tend(self, wanted: Wanted) -> None:
        """The part of a poll that needs other instruments."""
        context = self._context
        if self._probes_due:
            self._probes_due = False
            log_probes(self._output, wanted)
        if not (self._loop and self._loop.due()):
            return
        give_up = context.clock.elapsed() + context.pace.poll_s
        while not self._switches.isdisjoint(context.light_in_use):
            if not wanted() or context.clock.elapsed() > give_up:
                return
            context.clock.sleep(0.1)
        with context.using(self._switches):
            self._loop.regulate(wanted)
