"""The `check` command."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from laserlife.cli.logs import Trace, tracing_to
from laserlife.cli.options import Devices
from laserlife.cli.output import AsJson, PlanPath, print_json, print_notes, print_table, worded_notes_json
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.bench.daemon.checking import PlanCheck, RackCheck
    from laserlife.bench.rack.connection_check import Connection
    from laserlife.bench.rack.wiring_check import Finding
    from laserlife.plan.model import BenchPlan


def check(
    plan_path: PlanPath,
    devices: Devices = None,
    connect: Annotated[
        bool,
        typer.Option("--connect", help="Also try each instrument with the queries of a test. Switches no laser on."),
    ] = False,
    wiring: Annotated[
        bool,
        typer.Option(
            "--wiring", help="Also SWITCH ON each device or string in turn, to find swapped or dark channels."
        ),
    ] = False,
    wiring_ma: Annotated[
        float | None, typer.Option(metavar="MA", help="The most current for --wiring. Default: half the sweep.")
    ] = None,
    trace: Trace = None,
    as_json: AsJson = False,
) -> None:
    """Validate a plan, and say what it will do."""
    from laserlife.bench.daemon.checking import RackCheck, check_plan, check_rack
    from laserlife.runs.batches import Loading, loaded_plan

    found = loaded_plan(plan_path, Loading(devices=devices), None, needs_serials=False)
    plan = found.plan
    if wiring_ma is not None:
        _check_wiring_ma(plan, wiring_ma, wiring=wiring)
    on_paper = check_plan(plan)
    on_paper = replace(on_paper, notes=(*found.notes, *on_paper.notes))
    if not as_json:
        _print_plan(plan_path, plan, on_paper.readout_s)
    rack = RackCheck()
    if connect or wiring:
        with tracing_to(trace):
            on_connected = None if as_json else _print_connections
            rack = check_rack(plan, wiring=wiring, wiring_ma=wiring_ma, on_connected=on_connected)
    if as_json:
        print_json(_as_json(plan, on_paper, rack))
    else:
        if rack.wiring:
            _print_wiring(plan, rack.wiring)
        print_notes([*on_paper.notes, *rack.notes])
    if rack.faults:
        lines = [fault.text for fault in rack.faults]
        raise InputError("\n".join([*lines, f"Check power, cables and what {plan_path} says of them."]))


def _check_wiring_ma(plan: "BenchPlan", wiring_ma: float, *, wiring: bool) -> None:
    limit_ma = plan.limits.current_ma
    if not wiring or plan.drive == "voltage_v" or not 0 < wiring_ma <= limit_ma:
        raise InputError(f"--wiring-ma goes with --wiring, for lasers, up to the limit of {limit_ma:g} mA.")


def _print_plan(path: Path, plan: "BenchPlan", readout_s: float) -> None:
    from laserlife.analysis.estimate import figure

    print(f"{path} is valid: {len(plan.devices)} devices, {plan.test.hours:,g} h, {len(plan.schedule_h)} readouts.")
    rows = []
    for cell in plan.cells:
        devices = sum(device.cell == cell.name for device in plan.devices)
        rows.append([cell.name, cell.oven, plan.describe(cell), str(devices)])
    print_table(rows, ["Cell", "Oven", "Stress", "Devices"])
    took = f"{figure(readout_s, digits=2)} s" if readout_s < 120 else f"{figure(readout_s / 60, digits=2)} min"
    cooled = "" if plan.readout.temp_c is None else f", plus the time to settle at {plan.readout.temp_c:g} °C and back"
    print(f"A readout takes about {took}{cooled}.")
    if temps_c := plan.readout.baseline_temps_c:
        print(f"Before any stress, the devices are also swept at {', '.join(f'{t:g}' for t in temps_c)} °C.")


def _print_connections(connections: dict[str, "Connection"]) -> None:
    rows = [
        [name, connection.identity or "NOT IDENTIFIED", _error_queue_text(connection.errors)]
        for name, connection in connections.items()
    ]
    print_table(rows, ["Instrument", "Identity", "Error queue"])


def _error_queue_text(errors: list[str] | None) -> str:
    """All errors on one line. None stands for an instrument without a queue."""
    if errors is None:
        return ""
    one_line_each = [" ".join(error.split()) for error in errors]
    return "; ".join(one_line_each) or "empty"


def _print_wiring(plan: "BenchPlan", findings: tuple["Finding", ...]) -> None:
    unit = "V" if plan.drive == "voltage_v" else "mA"
    print_table(map(_wiring_row, findings), ["Device", "Source", f"At ({unit})", "Light (mW)", "Wiring"])


def _wiring_row(finding: "Finding") -> list[str]:
    light = "" if finding.power_mw is None else f"{max(finding.power_mw, 0):.3f}"
    return [finding.device, finding.source, f"{finding.level:.3g}", light, "WRONG" if finding.problem else "ok"]


def _as_json(plan: "BenchPlan", on_paper: "PlanCheck", rack: "RackCheck") -> dict[str, Any]:
    return {
        "devices": len(plan.devices),
        "readouts": len(plan.schedule_h),
        "sweeps_planned": len(plan.schedule_h) * len(plan.devices),
        "readout_s": on_paper.readout_s,
        "instruments": {name: connection.identity for name, connection in rack.connections.items()},
        "errors": {name: connection.errors for name, connection in rack.connections.items()},
        "wiring": [asdict(finding) for finding in rack.wiring],
        **worded_notes_json([*on_paper.notes, *rack.notes, *rack.faults]),
    }
