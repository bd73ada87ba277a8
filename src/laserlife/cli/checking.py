"""The `check` command: the plan on paper, then its instruments, then its wiring."""

import datetime
import signal
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from laserlife.cli.logs import Trace, tracing_to
from laserlife.cli.output import AsJson, PlanPath, print_json, print_table, print_warnings
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.bench.rack.connection_check import Connection
    from laserlife.bench.rack.rack import Rack
    from laserlife.bench.rack.wiring_check import Finding
    from laserlife.plan.model import Plan


def check(
    plan_path: PlanPath,
    connect: Annotated[
        bool, typer.Option("--connect", help="Also ask each instrument who it is, and for its errors. Sets nothing.")
    ] = False,
    wiring: Annotated[
        bool,
        typer.Option("--wiring", help="Also LIGHT each device or string in turn, to find swapped or dark channels."),
    ] = False,
    wiring_ma: Annotated[
        float | None, typer.Option(metavar="MA", help="The most current for --wiring. Default: half the sweep.")
    ] = None,
    trace: Trace = None,
    as_json: AsJson = False,
) -> None:
    """Validate a plan, and say what it will do."""
    from laserlife.bench.daemon.alerts import Notifier
    from laserlife.bench.daemon.pusher import server_of
    from laserlife.bench.daemon.rack_locks import RackLocks
    from laserlife.bench.rack.connection_check import check_connections
    from laserlife.bench.rack.rack import open_rack
    from laserlife.bench.rack.readout_time import readout_seconds
    from laserlife.clock import SystemClock
    from laserlife.plan.cautions import cautions_of
    from laserlife.plan.load import load_plan

    plan = load_plan(plan_path)
    if wiring_ma is not None and not (wiring and plan.drive != "voltage_v" and 0 < wiring_ma <= plan.limits.current_ma):
        raise InputError(
            f"--wiring-ma goes with --wiring, for lasers, up to the limit of {plan.limits.current_ma:g} mA."
        )
    cautions = [note.text for note in cautions_of(plan, datetime.datetime.now().astimezone().date())]
    seconds = readout_seconds(plan)
    if not len(Notifier(plan)):
        cautions.append("There is no [alerts] section, so an alarm reaches nobody who is not looking.")
    server_of(plan)
    if seconds > 3600 * (plan.readout.every_h or plan.test.hours):
        cautions.append("A readout takes longer than the time between two.")
    if not as_json:
        print(
            f"{plan_path} is valid: {len(plan.devices)} devices, {plan.test.hours:,g} h, {len(plan.schedule_h)}"
            " readouts."
        )
        _print_plan(plan, seconds)
    connections: dict[str, Connection] = {}
    findings: list[Finding] = []
    if connect or wiring:
        with (
            tracing_to(trace),
            RackLocks(plan.instruments).held("'laserlife check'"),
            open_rack(plan.instruments, SystemClock()) as rack,
        ):
            connections = check_connections(rack)
            if not as_json:
                print_table(map(_connection_row, connections.items()), ["Instrument", "Identity", "Error queue"])
            if wiring and not any(found.problem for found in connections.values()):
                findings = _check_wiring(plan, rack, wiring_ma)
    if findings and any(len(devices) > 1 and not devices[0].relay for devices in plan.strings.values()):
        cautions.append("Devices on one source light together, so a swap among them cannot be seen.")
    faults = [found.problem for found in connections.values() if found.problem]
    faults += [f"{found.device}: {found.problem}." for found in findings if found.problem]
    if as_json:
        print_json(_as_json(plan, seconds, connections, findings) | {"warnings": cautions + faults})
    else:
        if findings:
            unit = "V" if plan.drive == "voltage_v" else "mA"
            print_table(map(_wiring_row, findings), ["Device", "Source", f"At ({unit})", "Light (mW)", "Wiring"])
        print_warnings(cautions)
    if faults:
        raise InputError("\n".join([*faults, f"Check power, cables and what {plan_path} says of them."]))


def _check_wiring(plan: "Plan", rack: "Rack", ceiling_ma: float | None) -> list["Finding"]:
    from laserlife.bench.rack.idle_check import in_use
    from laserlife.bench.rack.wiring_check import check_wiring, default_ceiling
    from laserlife.drivers.link import InstrumentError

    if live := in_use(plan, rack, "The wiring was not checked"):
        raise InputError(f"{live}, so a test may be under way. To check the wiring, run 'laserlife safe PLAN' first.")
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the output is switched off
    try:
        return list(check_wiring(plan, rack, ceiling_ma or default_ceiling(plan)))
    except InstrumentError as error:
        raise InputError(f"The wiring check stopped at {error}. Run 'laserlife safe PLAN', and mend that.") from None
    finally:
        signal.signal(signal.SIGTERM, before)


def _print_plan(plan: "Plan", seconds: float) -> None:
    from laserlife.analysis.estimate import figure

    rows = [
        [cell.name, cell.oven, plan.describe(cell), str(sum(device.cell == cell.name for device in plan.devices))]
        for cell in plan.cells
    ]
    print_table(rows, ["Cell", "Oven", "Stress", "Devices"])
    took = f"{figure(seconds, 2)} s" if seconds < 120 else f"{figure(seconds / 60, 2)} min"
    cooled = "" if plan.readout.temp_c is None else f", plus the time to settle at {plan.readout.temp_c:g} °C and back"
    print(f"A readout takes about {took}{cooled}.")


def _connection_row(item: tuple[str, "Connection"]) -> list[str]:
    name, found = item
    errors = "" if found.errors is None else "; ".join(" ".join(x.split()) for x in found.errors) or "empty"
    return [name, found.identity or "NO ANSWER", errors]


def _wiring_row(found: "Finding") -> list[str]:
    light = "" if found.power_mw is None else f"{max(found.power_mw, 0):.3f}"
    return [found.device, found.source, f"{found.level:.3g}", light, "WRONG" if found.problem else "ok"]


def _as_json(
    plan: "Plan", seconds: float, connections: dict[str, "Connection"], findings: list["Finding"]
) -> dict[str, Any]:
    return {
        "devices": len(plan.devices),
        "readouts": len(plan.schedule_h),
        "sweeps_planned": len(plan.schedule_h) * len(plan.devices),
        "readout_s": seconds,
        "instruments": {name: found.identity for name, found in connections.items()},
        "errors": {name: found.errors for name, found in connections.items()},
        "wiring": [asdict(found) for found in findings],
    }
