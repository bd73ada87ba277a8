"""The `li` command."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from laserlife.analysis.codes import AnalysisCode
from laserlife.cli import defaults, reading
from laserlife.cli.codes import CommandCode
from laserlife.cli.options import Plot, save_plot
from laserlife.cli.output import AsJson, print_json, print_notes, print_table, worded_notes_json
from laserlife.notes import Note
from laserlife.quantities import QUANTITIES, SWEEP_NAMES

if TYPE_CHECKING:
    from laserlife.analysis.li import SweepResult
    from laserlife.files.sweep import SweepFile

_ONLY_FOR_PLOTS_AND_THE_BENCH = ("fit_line", "has_light")


@dataclass(frozen=True)
class _Row:
    label: str
    value: float | None
    after: str
    """The unit, and the conditions under which the value holds."""


def li(
    file: reading.File,
    current: reading.Current = None,
    power: reading.Power = None,
    voltage: reading.Voltage = None,
    current_unit: reading.CurrentUnit = None,
    power_unit: reading.PowerUnit = None,
    method: Annotated[
        str, typer.Option(help="robust, line_fit, two_segment, first_derivative or second_derivative.")
    ] = defaults.METHOD,
    power_at_ma: Annotated[
        float | None, typer.Option(metavar="MA", help="Give the power and voltage at this current.")
    ] = None,
    current_for_mw: Annotated[
        float | None, typer.Option(metavar="MW", help="Give I_op, the current for this power.")
    ] = None,
    plot: Plot = None,
    where: reading.Where = None,
    sheet: reading.Sheet = None,
    decimal: reading.Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Threshold, slope and more from one L-I sweep."""
    from laserlife.analysis.li import analyse_sweep
    from laserlife.files.sweep import SweepColumns, read_sweep
    from laserlife.files.table import ReadOptions

    columns = SweepColumns(
        current=current, power=power, voltage=voltage, current_unit=current_unit, power_unit=power_unit
    )
    sweep = read_sweep(file, ReadOptions(sheet=sheet, decimal=decimal, where=tuple(where or ())), columns)
    result = analyse_sweep(
        sweep.current_ma,
        sweep.light,
        sweep.voltage_v,
        method=method,
        power_at_ma=power_at_ma,
        current_for_mw=current_for_mw,
    )
    if plot:
        from laserlife.report.plots.sweeps import sweep_plot

        save_plot(plot, lambda: sweep_plot(sweep.current_ma, sweep.light, sweep.light_unit, result, title=file.name))
    if as_json:
        print_json(_as_json(sweep, result))
    else:
        rows = _quantity_rows(result, sweep.light_unit, power_at_ma=power_at_ma, current_for_mw=current_for_mw)
        _print_sweep(sweep, result, rows + _shape_rows(result, sweep.light_unit))


def _notes(sweep: "SweepFile", result: "SweepResult") -> list[Note]:
    notes = [*sweep.table.notes, *result.notes]
    if sweep.light_unit != "mW" and result.status == "lasing":
        why = f"The light is in {sweep.light_unit}, not a unit of power, so slope and power are in that unit too."
        notes.append(Note(CommandCode.LIGHT_NOT_IN_MW, why))
    return notes


def _as_json(sweep: "SweepFile", result: "SweepResult") -> dict[str, Any]:
    figures = {key: value for key, value in asdict(result).items() if key not in _ONLY_FOR_PLOTS_AND_THE_BENCH}
    return figures | {
        "light_unit": sweep.light_unit,
        "dropped": [{"reason": group.reason, "lines": _file_lines(sweep, group.rows)} for group in result.dropped],
        "read_as": sweep.table.read_as,
        **worded_notes_json(_notes(sweep, result)),
    }


def _quantity_rows(
    result: "SweepResult", light_unit: str, *, power_at_ma: float | None, current_for_mw: float | None
) -> list[_Row]:
    """A row for each quantity of a sweep. One without words of its own here gets its usual label and unit."""
    at_current = f"at {power_at_ma or 0:g} mA"
    rows = {
        "ith_ma": _Row("Threshold", result.ith_ma, f"mA, by the {result.method} method"),
        "slope_w_per_a": _Row("Slope", result.slope_w_per_a, "W/A" if light_unit == "mW" else f"{light_unit}/mA"),
        "power_mw": _Row("Power", result.power_mw, f"{light_unit} {at_current}"),
        "forward_v": _Row("Forward voltage", result.forward_v, f"V {at_current}"),
        "iop_ma": _Row("I_op", result.iop_ma, f"mA for {current_for_mw or 0:g} {light_unit}"),
        "series_ohm": _Row("Series resistance", result.series_ohm, "ohm"),
    }
    for name in SWEEP_NAMES:
        rows.setdefault(name, _Row(QUANTITIES[name].label, getattr(result, name), QUANTITIES[name].unit))
    return list(rows.values())


def _shape_rows(result: "SweepResult", light_unit: str) -> list[_Row]:
    rollover = _Row("Rollover", result.rollover_ma, f"mA, at {result.rollover_mw or 0:.4g} {light_unit}")
    return [rollover, *(_Row("Kink", kink_ma, "mA") for kink_ma in result.kinks_ma)]


def _print_sweep(sweep: "SweepFile", result: "SweepResult", rows: list[_Row]) -> None:
    reading.print_how_read(sweep.table.path, sweep.table.read_as)
    status = result.status.replace("_", " ")
    if result.status == "lasing":
        status += f", quality {result.quality}"
    figures = [[row.label, f"{row.value:.4g} {row.after}"] for row in rows if row.value is not None]
    print_table([["Status", status], *figures])
    for group in result.dropped:
        print(f"  Dropped ({group.reason}): line {_spans(_file_lines(sweep, group.rows))}")
    print_notes(note for note in _notes(sweep, result) if note.code is not AnalysisCode.POINTS_DROPPED)


def _file_lines(sweep: "SweepFile", rows: tuple[int, ...]) -> list[int]:
    """The line of the file that each of these points came from."""
    return [sweep.table.lines[row] for row in rows]


def _spans(numbers: list[int]) -> str:
    """Writes [3, 4, 5, 9] as "3 to 5, 9"."""
    firsts = [number for number in numbers if number - 1 not in numbers]
    lasts = [number for number in numbers if number + 1 not in numbers]
    spans = [str(first) if first == last else f"{first} to {last}" for first, last in zip(firsts, lasts, strict=True)]
    return ", ".join(spans)
