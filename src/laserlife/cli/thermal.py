"""The `thermal` command."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from laserlife.analysis.codes import AnalysisCode
from laserlife.cli import reading
from laserlife.cli.options import Plot, save_plot
from laserlife.cli.output import AsJson, print_json, print_notes, print_table, worded_notes_json
from laserlife.errors import InputError
from laserlife.passwords import is_url

if TYPE_CHECKING:
    from laserlife.analysis.estimate import Estimate
    from laserlife.analysis.thermal import DeviceThermal, ThermalResult
    from laserlife.files.thermal_sweeps import ThermalFiles

_CONSTANTS = ("thermal_k_per_w", "t0_k", "t1_k")
_WHY_NO_RESISTANCE = (AnalysisCode.SELF_HEATING_NOT_SEEN, AnalysisCode.POOR_THERMAL_FIT, AnalysisCode.SWEEP_LEFT_OUT)
_SQLITE = b"SQLite format 3\0"


def thermal(
    source: Annotated[
        str,
        typer.Argument(
            metavar="FILE|FOLDER|DB",
            help="A table with temp_c, current_ma, voltage_v and power_mw; files such as A01_25C.csv; or a run.",
            show_default=False,
        ),
    ],
    light_share: Annotated[
        float | None, typer.Option(metavar="X", help="The share of the laser's light that was measured, up to 1.")
    ] = None,
    no_resistance: Annotated[
        bool, typer.Option("--no-resistance", help="Give T0 and T1 even where self-heating is too small to see.")
    ] = False,
    confidence: Annotated[float, typer.Option(metavar="X", help="The confidence of the two-sided bounds.")] = 0.9,
    plot: Plot = None,
    run: Annotated[str | None, typer.Option(metavar="ID", help="On a server: the run's id or name.")] = None,
    device: reading.Devices = None,
    temp: reading.Temp = None,
    temp_unit: reading.TempUnit = None,
    current: reading.Current = None,
    power: reading.Power = None,
    voltage: reading.Voltage = None,
    current_unit: reading.CurrentUnit = None,
    power_unit: reading.PowerUnit = None,
    index: Annotated[Path | None, reading.option("FILE", "A folder's table of file, device and temp_c.")] = None,
    where: reading.Where = None,
    ignore: reading.Ignore = None,
    sheet: reading.Sheet = None,
    decimal: reading.Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Thermal resistance, T0 and T1 from L-I-V sweeps at three or more temperatures."""
    from laserlife.analysis.thermal import fit_thermal
    from laserlife.files.accounting import unused_flags
    from laserlife.files.sweep_columns import SweepColumns
    from laserlife.files.table import ReadOptions
    from laserlife.files.thermal_sweeps import read_thermal_folder, read_thermal_table

    columns = SweepColumns(
        current=current, power=power, voltage=voltage, current_unit=current_unit, power_unit=power_unit
    )
    options = ReadOptions(
        sheet=sheet,
        decimal=decimal,
        temp=temp,
        temp_unit=temp_unit,
        where=tuple(where or ()),
        ignore=tuple(ignore or ()),
    )
    given = options.flags() | columns.flags() | {"--device": device, "--index": index, "--run": run}
    if _is_a_run(source):
        found = _read_run(source, run, as_json)
        given |= {"--where": where, "--ignore": ignore, "--decimal": decimal}
    elif Path(source).is_dir():
        found = read_thermal_folder(Path(source), options, columns, device or (), index)
    else:
        found = read_thermal_table(Path(source), options, columns, device or ())
    try:
        result = fit_thermal(found.sweeps, confidence, light_share=light_share)
        if not no_resistance:
            _require_a_resistance(result)
    except InputError as error:
        raise error.at(source) from None
    result = replace(result, notes=(*found.notes, *unused_flags(given, found.heeded), *result.notes))
    if plot:
        save_plot(plot, lambda: _plot(result))
    if as_json:
        print_json(_as_json(result, found.read_as))
    else:
        print(f"Read {source}: {'; '.join(found.read_as)}.\n")
        _print_result(result)


def _is_a_run(source: str) -> bool:
    if is_url(source):
        return True
    try:
        with Path(source).open("rb") as file:
            return file.read(len(_SQLITE)) == _SQLITE
    except OSError:  # the reader of tables says what is wrong
        return False


def _read_run(db: str, run: str | None, as_json: bool) -> "ThermalFiles":
    from laserlife.cli.run_choice import chosen_or_listed
    from laserlife.files.thermal_sweeps import ThermalFiles
    from laserlife.imports.codes import ImportCode
    from laserlife.runs.thermal_sweeps import codes_of_imports, thermal_sweeps

    source, *others = chosen_or_listed(db, [run] if run else [], [], as_json)
    if others:
        raise InputError(f"--run {run} is several runs. Choose one by its id.")
    if ImportCode.IMPORTED_LIGHT_NOT_IN_MW in codes_of_imports(source):
        raise InputError(
            f"{db}: its light was imported in no unit of power, so the share of the power that is heat is unknown."
            " Import it anew with --power-unit."
        )
    sweeps = thermal_sweeps(source)
    if not sweeps:
        raise InputError(
            f"{db} has no sweep from before any stress whose temperature was recorded. Sweep each device at three"
            " temperatures or more, at 0 h."
        )
    return ThermalFiles(sweeps, read_as=[f"{len(sweeps):,} sweeps from before any stress"], heeded={"--run"})


def _require_a_resistance(result: "ThermalResult") -> None:
    if result.thermal_k_per_w or any(device.thermal_k_per_w for device in result.devices):
        return
    why = " ".join(note.text for note in result.notes if note.code in _WHY_NO_RESISTANCE)
    known = [f"{name} is {found.text('K')}" for name, found in (("T0", result.t0_k), ("T1", result.t1_k)) if found]
    rest = f" Even so, {' and '.join(known)}, which --no-resistance gives for each device." if known else ""
    raise InputError(why + rest)


def _plot(result: "ThermalResult") -> Any:
    from laserlife.report.plots.thermal import thermal_plot

    return thermal_plot(result)


def _constants(found: "ThermalResult | DeviceThermal") -> dict[str, "Estimate | None"]:
    return {name: getattr(found, name) for name in _CONSTANTS}


def _as_json(result: "ThermalResult", read_as: list[str]) -> dict[str, Any]:
    def figures(found: "ThermalResult | DeviceThermal") -> dict[str, Any]:
        return {name: estimate and asdict(estimate) for name, estimate in _constants(found).items()}

    devices = [
        {"device": device.device}
        | figures(device)
        | {"self_heating_k": device.self_heating_k, "temps_c": [sweep.temp_c for sweep in device.sweeps]}
        | worded_notes_json(device.notes)
        for device in result.devices
    ]
    about = {"confidence": result.confidence, "devices": devices, "read_as": read_as}
    return figures(result) | about | worded_notes_json(result.notes)


def _print_result(result: "ThermalResult") -> None:
    def cells(found: "ThermalResult | DeviceThermal") -> list[str]:
        return [estimate.text() if estimate else "none" for estimate in _constants(found).values()]

    rows = []
    for device in result.devices:
        temps_c = [sweep.temp_c for sweep in device.sweeps]
        swept = f"{len(temps_c)}, at {min(temps_c):.0f} to {max(temps_c):.0f} °C" if temps_c else "not fitted"
        heating = "" if device.self_heating_k is None else f"{device.self_heating_k:.1f} K"
        rows.append([device.device, *cells(device), swept, heating])
    if len(rows) > 1:
        rows.append(["Typical device", *cells(result), "", ""])
    print_table(rows, ["Device", "Thermal resistance (K/W)", "T0 (K)", "T1 (K)", "Sweeps", "Self-heating"])
    print(
        f"\nBounds are two-sided at {100 * result.confidence:g} %, and include the method's own error. T0 and T1 are"
        " against the junction's temperature."
    )
    print_notes(result.notes)
