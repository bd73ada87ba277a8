"""The `li` command."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from laserlife.analysis.codes import AnalysisCode
from laserlife.cli import defaults, reading
from laserlife.cli.codes import CommandCode
from laserlife.cli.options import Plot, save_plot
from laserlife.cli.output import AsJson, print_json, print_notes, print_table, worded_notes_json
from laserlife.errors import InputError
from laserlife.files.codes import FileCode
from laserlife.notes import Note
from laserlife.quantities import QUANTITIES, SWEEP_NAMES

if TYPE_CHECKING:
    from laserlife.analysis.li import SweepResult
    from laserlife.files.sweep import Sweep, SweepFile

_ONLY_FOR_PLOTS_AND_THE_BENCH = ("fit_line", "has_light")


@dataclass(frozen=True)
class _Row:
    label: str
    value: float | None
    after: str
    """The unit, and the conditions under which the value holds."""


class _Analysed(NamedTuple):
    number: int
    sweep: "Sweep"
    result: "SweepResult"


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
    sweep: Annotated[int | None, reading.option("N", "Of a file's several sweeps, only the Nth.")] = None,
    where: reading.Where = None,
    ignore: reading.Ignore = None,
    sheet: reading.Sheet = None,
    decimal: reading.Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Threshold, slope and more from each L-I sweep in a file."""
    from laserlife.analysis.li import analyse_sweep
    from laserlife.files.accounting import unused_flags
    from laserlife.files.sweep import read_sweeps
    from laserlife.files.sweep_columns import SweepColumns
    from laserlife.files.table import ReadOptions

    columns = SweepColumns(
        current=current, power=power, voltage=voltage, current_unit=current_unit, power_unit=power_unit
    )
    options = ReadOptions(sheet=sheet, decimal=decimal, where=tuple(where or ()), ignore=tuple(ignore or ()))
    found = read_sweeps(file, options, columns)
    found.table.notes += unused_flags(options.flags(), found.table.heeded)
    asked = {"power_at_ma": power_at_ma, "current_for_mw": current_for_mw}
    analysed = [
        _Analysed(number, one, analyse_sweep(one.current_ma, one.light, one.voltage_v, method=method, **asked))
        for number, one in _chosen(found, sweep)
    ]
    if plot:
        save_plot(plot, lambda: _plot(found, analysed))
    if as_json:
        print_json(_as_json(found, analysed))
        return
    reading.print_how_read(file, found.table.read_as)
    if len(analysed) == 1:
        result = analysed[0].result
        rows = _quantity_rows(result, found.light_unit, **asked) + _shape_rows(result, found.light_unit)
        _print_sweep(found, analysed[0], rows)
    else:
        _print_sweeps(found, analysed)


def _chosen(found: "SweepFile", number: int | None) -> list[tuple[int, "Sweep"]]:
    numbered = list(enumerate(found.sweeps, 1))
    if number is None:
        return numbered
    if not 1 <= number <= len(numbered):
        raise InputError(f"{found.table.path} holds {len(numbered):,} sweep(s). Give --sweep a number from 1 to that.")
    found.table.read_as.append(f"only sweep {number} of {len(numbered):,} ({found.name_of(found.sweeps[number - 1])})")
    return [numbered[number - 1]]


def _plot(found: "SweepFile", analysed: list[_Analysed]) -> Any:
    from laserlife.report.plots.many_sweeps import sweeps_plot
    from laserlife.report.plots.sweeps import sweep_plot

    title = found.table.path.name
    if len(analysed) == 1:
        _, sweep, result = analysed[0]
        return sweep_plot(sweep.current_ma, sweep.light, found.light_unit, result, title=title)
    curves = [(found.name_of(sweep), sweep.current_ma, sweep.light, result.ith_ma) for _, sweep, result in analysed]
    return sweeps_plot(curves, found.light_unit, title=title)


def _notes(found: "SweepFile", analysed: list[_Analysed]) -> list[Note]:
    from laserlife.files.table import first_few

    notes = list(found.table.notes)
    if len(analysed) == 1:
        notes += analysed[0].result.notes
    else:
        names = first_few([found.name_of(sweep) for _, sweep, _ in analysed], joint="; ")
        finding = f"The file holds {len(analysed):,} sweeps ({names}), each with its own figures. --sweep N shows one."
        notes.append(Note(FileCode.SEVERAL_SWEEPS, finding))
        numbers_with: dict[Note, list[int]] = {}
        for number, _, result in analysed:
            for note in result.notes:
                numbers_with.setdefault(note, []).append(number)
        notes += [note.at(f"Sweep {_spans(numbers)}") for note, numbers in numbers_with.items()]
    if found.light_unit != "mW" and any(result.status == "lasing" for _, _, result in analysed):
        why = f"The light is in {found.light_unit}, not a unit of power, so slope and power are in that unit too."
        notes.append(Note(CommandCode.LIGHT_NOT_IN_MW, why))
    return notes


def _as_json(found: "SweepFile", analysed: list[_Analysed]) -> dict[str, Any]:
    """With several sweeps, the outer figures are empty."""
    from laserlife.analysis.li import SweepResult

    _, first, result = analysed[0]
    outer = result if len(analysed) == 1 else SweepResult("undetermined", result.method)
    each = [
        {"sweep": number, "labels": found.labels_of(sweep), "first_line": found.table.lines[sweep.rows[0]]}
        | _figures(found, sweep, result)
        for number, sweep, result in analysed
    ]
    about = {"sweeps": each, "light_unit": found.light_unit, "read_as": found.table.read_as}
    return _figures(found, first, outer) | about | worded_notes_json(_notes(found, analysed))


def _figures(found: "SweepFile", sweep: "Sweep", result: "SweepResult") -> dict[str, Any]:
    figures = {key: value for key, value in asdict(result).items() if key not in _ONLY_FOR_PLOTS_AND_THE_BENCH}
    dropped = [{"reason": group.reason, "lines": _file_lines(found, sweep, group.rows)} for group in result.dropped]
    return figures | {"dropped": dropped} | worded_notes_json(result.notes)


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


def _status(result: "SweepResult") -> str:
    return f"lasing, quality {result.quality}" if result.status == "lasing" else result.status.replace("_", " ")


def _print_sweep(found: "SweepFile", analysed: _Analysed, rows: list[_Row]) -> None:
    _, sweep, result = analysed
    figures = [[row.label, f"{row.value:.4g} {row.after}"] for row in rows if row.value is not None]
    print_table([["Status", _status(result)], *figures])
    for group in result.dropped:
        print(f"  Dropped ({group.cause}): line {_spans(_file_lines(found, sweep, group.rows))}")
    print_notes(note for note in _notes(found, [analysed]) if note.code is not AnalysisCode.POINTS_DROPPED)


def _print_sweeps(found: "SweepFile", analysed: list[_Analysed]) -> None:
    unit = found.light_unit
    headings = {
        "ith_ma": "I_th (mA)",
        "slope_w_per_a": f"Slope ({'W/A' if unit == 'mW' else f'{unit}/mA'})",
        "power_mw": f"Power ({unit})",
        "iop_ma": "I_op (mA)",
        "forward_v": "Voltage (V)",
        "series_ohm": "Series (ohm)",
        "rollover_ma": "Rollover (mA)",
    }
    shown = [name for name in headings if any(getattr(result, name) is not None for _, _, result in analysed)]
    rows = []
    for number, sweep, result in analysed:
        figures = ["" if (value := getattr(result, name)) is None else f"{value:.4g}" for name in shown]
        labels = list(found.labels_of(sweep).values())
        rows.append([str(number), *labels, str(found.table.lines[sweep.rows[0]]), *figures, _status(result)])
    labels = [found.table.names[column] for column in found.labels]
    print_table(rows, ["No.", *labels, "From line", *(headings[name] for name in shown), "Status"])
    print_notes(note for note in _notes(found, analysed) if note.code is not FileCode.SEVERAL_SWEEPS)


def _file_lines(found: "SweepFile", sweep: "Sweep", points: tuple[int, ...]) -> list[int]:
    """The line of the file that each of these points came from."""
    return [found.table.lines[sweep.rows[point]] for point in points]


def _spans(numbers: list[int]) -> str:
    """Writes [3, 4, 5, 9] as "3 to 5, 9"."""
    present = set(numbers)
    firsts = [number for number in numbers if number - 1 not in present]
    lasts = [number for number in numbers if number + 1 not in present]
    spans = [str(first) if first == last else f"{first} to {last}" for first, last in zip(firsts, lasts, strict=True)]
    return ", ".join(spans)
