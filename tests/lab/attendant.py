"""An honest operator: comes some time after an alert, mends what can be mended, and does what the alarms say."""

import math

from lab.host import Host
from lab.lot import out_of_reach
from lab.record import Alarm, Look
from lab.words import commands_in, devices_named, names_in, temperature_asked
from laserlife.plan.sections import split_port

_SOON_S = 240.0
"""For a manual oven, which is expected to need somebody, and for what the last visit itself has set off."""
_AGAIN_S = 900.0
_NEEDS_NOBODY = ("paused",)


class Attendant:
    def __init__(self, host: Host) -> None:
        self.host = host
        self.room = host.room
        self.record = host.record
        self.surprised = False
        """Something has happened since the last visit."""
        self.wants_plan_back = False
        self.since_backup: list[tuple[str, dict]] = []
        self.to_repeat: list[tuple[str, dict]] = []
        """What a restored backup does not know of."""
        self._visit_at_s = math.inf
        self._dials_at_s = math.inf
        self._alerts_read = 0
        self._readouts_given: set[tuple[str, int]] = set()

    def due_s(self) -> float:
        """Read the new alerts, and return when there is next something to do."""
        if len(self.record.alerts) > self._alerts_read:
            self._alerts_read = len(self.record.alerts)
            self.expect_work()
        return min(self._visit_at_s, self._dials_at_s)

    def attend(self) -> None:
        """Do what is due. Only while a bench runs."""
        now_s = self.record.now_s
        if now_s >= self._dials_at_s:
            self._dials_at_s = now_s + _SOON_S
            if not self._work_dials():
                self._dials_at_s = math.inf
        if now_s >= self._visit_at_s:
            self._visit_at_s = now_s + _AGAIN_S
            self.surprised = False
            if not self._visit():
                self._visit_at_s = math.inf

    def expect_work(self) -> None:
        now_s = self.record.now_s
        if self.room.dials_c:
            self._dials_at_s = min(self._dials_at_s, now_s + _SOON_S)
        if any(alarm.code not in ("manual", *_NEEDS_NOBODY) for alarm in self.host.alarms()):
            delay_s = self.record.scenario.operator_s if self.surprised else _SOON_S
            self._visit_at_s = min(self._visit_at_s, now_s + delay_s)

    def command(self, verb: str, **arguments) -> bool:
        """Give a command, and keep track of what the operator now takes to be so."""
        record = self.record
        serials = arguments.get("serials", [])
        if verb in ("resume", "load", "unload", "retire"):
            self._catch_up_on_backup()
        if not self.host.tell(verb, **arguments):
            return False
        if verb == "pause" and not record.ongoing("paused"):
            record.begin("paused")
        if verb == "resume" and not serials:
            record.end("paused")
            record.mark("resume")
        if verb in ("retire", "unload", "load"):
            self.since_backup.append((verb, arguments))
        for serial in serials:
            self._note(verb, serial, failed=arguments.get("failed", False))
        return True

    def _note(self, verb: str, serial: str, failed: bool) -> None:
        record = self.record
        if verb == "resume":
            record.mark("vouched", serial)
        if failed:
            record.mark("judged failed", serial)
        if verb in ("retire", "unload", "load"):
            record.end("unload", serial)
            record.end("retire", serial)
        if verb in ("retire", "unload"):
            record.begin(verb, serial)

    def _catch_up_on_backup(self) -> None:
        if not self.to_repeat:
            return
        look = self.host.look()
        held = look.status is not None and any(device.hold_code == "restored" for device in look.status.devices)
        if held or any("backup" in alarm.message or "restored" in alarm.message for alarm in look.alarms):
            for verb, arguments in self.to_repeat:
                for serial in arguments["serials"]:
                    self.host.tell(verb, **arguments | {"serials": [serial]})
            self.to_repeat = []

    def _work_dials(self) -> bool:
        """Returns whether a manual oven still waits for a word."""
        waiting = False
        for alarm in self.host.alarms():
            ovens = [name for name in names_in(f"{alarm.key} {alarm.message}") if name in self.room.dials_c]
            vouch_for = [name for verb, names in commands_in(alarm.message) if verb == "resume" for name in names]
            if ovens and alarm.code == "manual":
                asked_c = temperature_asked(alarm.message)
                if asked_c is not None or ovens[0] not in vouch_for:
                    self.room.turn_dial(ovens[0], asked_c)
                if asked_c is None and ovens[0] not in vouch_for:
                    self.command("ack", numbers=[alarm.number])
            for oven in dict.fromkeys(oven for oven in ovens if oven in vouch_for):
                self.room.restart_by_hand(oven)
                waiting |= not (self._is_at_its_dial(oven) and self.command("resume", serials=[oven]))
        return waiting

    def _is_at_its_dial(self, oven: str) -> bool:
        dial_c = self.room.dials_c[oven]
        temp_c = self.room.world.chambers[oven].temp_c(self.record.now_s)
        sound = not any(trouble.span.target == oven for trouble in self.room.troubles)
        return sound and dial_c is not None and abs(temp_c - dial_c) < self.host.bench.plan.safety.tolerance_c / 2

    def _visit(self) -> bool:
        """Returns whether there is reason to come again."""
        alarms = [alarm for alarm in self.host.alarms() if alarm.code not in ("manual", *_NEEDS_NOBODY)]
        if not alarms:
            return False
        self.record.log("operator: comes")
        self.room.mend()
        self._catch_up_on_backup()
        self.host.look()
        look = next((look for look in reversed(self.record.looks) if look.status), None)
        if look is None:
            return True
        for alarm in alarms:
            self._inspect(alarm, look)
        done = [alarm for alarm in alarms if self._obey(alarm)]
        asked_to_resume = any(("resume", []) in commands_in(alarm.message) or alarm.code == "hold" for alarm in alarms)
        if asked_to_resume and not self.record.ongoing("paused"):
            self.command("resume")
        still_up = {alarm.number for alarm in self.host.alarms() if not alarm.acknowledged}
        if numbers := [alarm.number for alarm in done if alarm.number in still_up]:
            self.command("ack", numbers=numbers)
        if self.room.dials_c:
            self._dials_at_s = min(self._dials_at_s, self.record.now_s + 1)
        return True

    def _inspect(self, alarm: Alarm, look: Look) -> None:
        """Of what an alarm names: restart an oven, and take out what is dead or cannot bear its stress."""
        plan = self.host.bench.plan
        room = self.room
        names = names_in(f"{alarm.key} {alarm.message}")
        for oven in plan.ovens:
            if oven in names:
                room.restart_by_hand(oven)
        asked_c = temperature_asked(alarm.message)
        if alarm.code == "temperature" and names[0] in room.dials_c and asked_c not in (None, room.dials_c[names[0]]):
            room.turn_dial(names[0], asked_c)
        states = {device.device: device.state for device in look.status.devices}
        hours = {oven.oven: oven.hours for oven in look.status.ovens}
        serials = devices_named(plan, names)
        for string in plan.strings.values():
            for device in string if any(device.serial in serials for device in string) else ():
                serial = device.serial
                cell = plan.cell[device.cell]
                dead = serial in room.dead
                laser = room.world.lasers[serial]
                unfit = alarm.code == "hold" and laser.condition == "alive"
                unfit = unfit and out_of_reach(plan, laser, cell, hours.get(cell.oven, 0.0) + 1e-6)
                if not (dead or unfit or self.record.ongoing("taken out", serial)):
                    continue
                if states.get(serial) not in ("failed", "retired"):
                    self.command("retire", serials=[serial], failed=dead)
                    states[serial] = "retired"
                if not self.record.ongoing("taken out", serial):
                    self.record.log(f"operator: takes out {serial}")
                    room.take_out(serial)

    def _obey(self, alarm: Alarm) -> bool:
        """Returns whether nothing that it asks for has to wait."""
        plan = self.host.bench.plan
        if alarm.code == "plan":
            self.wants_plan_back = True
        done = True
        for verb, arguments in commands_in(alarm.message):
            named = [word for word in arguments if word in plan.cell_of]
            if verb == "load":
                for serial in named or [name for name in names_in(alarm.key) if name in plan.cell_of]:
                    done &= self._load(serial)
            elif verb == "unload" and alarm.code == "hold":
                for serial in (serial for serial in named if self.record.ongoing("taken out", serial)):
                    self.host.tell("unload", serials=[serial])
            elif verb == "resume":
                for serial in named:
                    done &= self._vouch_for_light(serial)
            elif verb == "readout" and (alarm.key, alarm.number) not in self._readouts_given:
                if self.room.troubles or self.record.ongoing("paused"):
                    done = False
                else:
                    self._readouts_given.add((alarm.key, alarm.number))
                    self.command("readout", serials=named)
        return done

    def _is_out(self, serial: str) -> bool:
        return serial in self.room.dead or any(
            self.record.ongoing(x, serial) for x in ("retire", "unload", "taken out")
        )

    def _load(self, serial: str) -> bool:
        if self._is_out(serial):
            return True
        if self.room.world.lasers[serial].condition != "alive":
            return False
        self.command("load", serials=[serial])
        return True

    def _vouch_for_light(self, serial: str) -> bool:
        if self._is_out(serial):
            return True
        world = self.room.world
        device = next(device for device in self.host.bench.plan.devices if device.serial == serial)
        laser = world.lasers[serial]
        if (
            laser.condition != "alive"
            or laser.coupling != 1
            or world.instruments[split_port(device.meter)[0]].gain != 1
        ):
            return False
        self.command("resume", serials=[serial])
        return True
