"""What `laserlife check` does: the plan on paper, then its instruments, then its wiring."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field

from laserlife.bench.daemon.codes import CheckCode
from laserlife.bench.daemon.contacts import contacts_of
from laserlife.bench.daemon.rack_locks import RackLocks
from laserlife.bench.rack.connection_check import Connection, check_connections
from laserlife.bench.rack.idle_check import in_use
from laserlife.bench.rack.rack import Rack, open_rack
from laserlife.bench.rack.readout_time import readout_seconds
from laserlife.bench.rack.wiring_check import Finding, check_wiring, default_ceiling
from laserlife.clock import SystemClock
from laserlife.drivers.link import InstrumentError
from laserlife.errors import InputError
from laserlife.host import interrupt, on_stop
from laserlife.notes import Note, Noted
from laserlife.plan.cautions import cautions_of
from laserlife.plan.model import BenchPlan


@dataclass(frozen=True)
class PlanCheck(Noted):
    """What can be said of a valid plan without touching an instrument."""

    readout_s: float


@dataclass(frozen=True)
class RackCheck(Noted):
    """What the instruments and the wiring showed. It is empty where they were not checked."""

    connections: dict[str, Connection] = field(default_factory=dict)
    wiring: tuple[Finding, ...] = ()

    @property
    def faults(self) -> list[Note]:
        """What must be mended before a test."""
        faults = []
        for connection in self.connections.values():
            if connection.problem:
                faults.append(Note(CheckCode.CONNECTION_FAULT, connection.problem))
        for finding in self.wiring:
            if finding.problem:
                faults.append(Note(CheckCode.WIRING_FAULT, f"{finding.device}: {finding.problem}."))
        return faults


def check_plan(plan: BenchPlan) -> PlanCheck:
    """Raises `InputError` if this computer's environment lacks what the plan's alerts or its push need."""
    today = datetime.datetime.now().astimezone().date()
    notes = list(cautions_of(plan, today))
    readout_s = readout_seconds(plan)
    contacts = contacts_of(plan)
    if len(contacts.notifier) == 0:
        lacking = "are no alerts.urls" if contacts.heartbeat_url else "is no [alerts] section"
        why = f"There {lacking}, so an alarm reaches nobody who is not looking."
        notes.append(Note(CheckCode.NO_ALERTS_SECTION, why))
    elif contacts.heartbeat_url is None:
        why = "There is no alerts.heartbeat_url, so nobody is told if this computer stops."
        notes.append(Note(CheckCode.NO_HEARTBEAT, why))
    if readout_s > 3600 * (plan.readout.every_h or plan.test.hours):
        notes.append(Note(CheckCode.READOUTS_OVERLAP, "A readout takes longer than the interval between readouts."))
    return PlanCheck(readout_s, notes=tuple(notes))


def check_rack(
    plan: BenchPlan,
    *,
    wiring: bool,
    wiring_ma: float | None,
    on_connected: Callable[[dict[str, Connection]], None] | None,
) -> RackCheck:
    """Take the rack's locks and try each instrument's queries. With `wiring`, and if all answer, light each device.

    `on_connected` gets the answers before the wiring check, which is slow and may be refused.
    """
    with RackLocks(plan.instruments).held("'laserlife check'"), open_rack(plan.instruments, SystemClock()) as rack:
        connections = check_connections(plan, rack)
        if on_connected:
            on_connected(connections)
        if not wiring or any(connection.problem for connection in connections.values()):
            return RackCheck(connections)
        findings = _light_each_device(plan, rack, wiring_ma or default_ceiling(plan))
    notes = []
    if any(len(devices) > 1 and not devices[0].relay for devices in plan.strings.values()):
        why = "Devices on one source light together, so a swap among them cannot be seen."
        notes.append(Note(CheckCode.SWAP_NOT_VISIBLE, why))
    return RackCheck(connections, findings, notes=tuple(notes))


def _light_each_device(plan: BenchPlan, rack: Rack, ceiling: float) -> tuple[Finding, ...]:
    if live := in_use(plan, rack, "The wiring was not checked"):
        raise InputError(f"{live}, so a test may be under way. To check the wiring, run 'laserlife safe PLAN' first.")
    try:
        with on_stop(interrupt):  # so that the output is switched off
            return tuple(check_wiring(plan, rack, ceiling))
    except InstrumentError as error:
        raise InputError(f"The wiring check stopped at {error}. Run 'laserlife safe PLAN', and mend that.") from None
