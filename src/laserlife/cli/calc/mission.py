"""`calc mission`: one device or several, through a profile of temperatures."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from laserlife.cli.calc.lines import Line, lines_json
from laserlife.cli.calc.options import FIT_PANEL, FailAt, FitConfidence, From, file_argument, fit_source
from laserlife.cli.options import Ea, N, Plot, save_plot
from laserlife.cli.output import AsJson, print_json, print_notes, print_table, worded_notes_json
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.assessment.studies.mission import DeviceMission, MissionOptions, MissionPoint, MissionStudy

_EXACT_FORMATS = {"share": ",g", "hours": ",g", "ambient_c": ",.1f", "substrate_c": ",.1f", "junction_c": ",.1f"}
"""The columns of a profile that are not rounded to significant digits."""


def mission(
    files: Annotated[list[Path], file_argument("One mission file, or several to compare.", metavar="FILE...")],
    current_ma: Annotated[float | None, typer.Option(help="Use this bias current instead of each file's.")] = None,
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the [mission] section from this file instead.")
    ] = None,
    ppm: Annotated[
        float | None, typer.Option(help="Also give the time until this many ppm have worn out, at each temperature.")
    ] = None,
    until_fit: Annotated[
        float | None,
        typer.Option(metavar="FIT", help="Also give the time until the hazard reaches this, at each temperature."),
    ] = None,
    equivalent_at_c: Annotated[
        float | None, typer.Option(help="Also give the mission as hours at this substrate temperature.")
    ] = None,
    source: From = None,
    fail_at: FailAt = None,
    temperature: Annotated[
        str, typer.Option(help="What a table's temperature is: substrate or junction.", rich_help_panel=FIT_PANEL)
    ] = "substrate",
    ea: Ea = None,
    n: N = None,
    confidence: FitConfidence = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """A mission profile: equivalent hours, hazard, ppm, and the largest bias for a FIT target."""
    from laserlife.assessment.studies.mission import MissionOptions, mission_study

    constants_without_fit = source is None and (ea is not None or n is not None)
    if temperature not in ("substrate", "junction") or constants_without_fit:
        raise InputError(
            "--temperature is substrate or junction. It, --ea and --n go with --from; otherwise edit [life]."
        )
    data = fit_source(source, fail_at=fail_at, ea=ea, n=n, confidence=confidence) if source else None
    options = MissionOptions(
        current_ma=current_ma,
        profile=profile,
        table_temperature=temperature,
        ppm=ppm,
        until_fit=until_fit,
        equivalent_at_c=equivalent_at_c,
    )
    study = mission_study(files, options, data)

    if plot:
        _save_plot(plot, study)
    if as_json:
        print_json(_study_json(study, options))
    else:
        _print_study(study, options)


def _save_plot(path: Path, study: "MissionStudy") -> None:
    from laserlife.report.plots.studies import mission_plot

    cases = [device.case for device in study.devices]
    save_plot(path, lambda: mission_plot(cases))


def _study_json(study: "MissionStudy", options: "MissionOptions") -> dict[str, Any]:
    """A lone device is the whole object. Each device repeats the notes that hold for all."""
    devices = [
        {
            "name": device.case.name,
            **lines_json(_summary_lines(device, options)),
            "rows": [lines_json(_point_lines(point)) for point in device.points],
            **worded_notes_json([*study.notes, *device.notes]),
        }
        for device in study.devices
    ]
    if len(devices) == 1:
        return devices[0]
    return {"devices": devices, **worded_notes_json(study.notes)}


def _print_study(study: "MissionStudy", options: "MissionOptions") -> None:
    """Prints each device's profile, and then their summaries side by side."""
    for device in study.devices:
        _print_profile(device)

    summaries = [_summary_lines(device, options) for device in study.devices]
    rows = [[across[0].label, *(line.text for line in across)] for across in zip(*summaries, strict=True)]
    names = [device.case.name for device in study.devices]
    print_table(rows, ["", *names] if len(names) > 1 else None)

    print_notes(study.notes)
    for device in study.devices:
        print_notes(note.at(device.case.name) for note in device.notes)


def _print_profile(device: "DeviceMission") -> None:
    case = device.case
    print(f"{case.name}: {case.mission.hours:,g} h, with a law in {case.bias.temperature} temperature")
    rows = [_point_lines(point) for point in device.points]
    header = [line.label for line in rows[0]]
    print_table(([_cell_text(line) for line in row] for row in rows), header)
    print()


def _cell_text(line: Line) -> str:
    if line.key in _EXACT_FORMATS:
        return format(line.value, _EXACT_FORMATS[line.key])
    return line.text


def _point_lines(point: "MissionPoint") -> list[Line]:
    row = point.row
    lines = [
        Line("share", "Share", row.share),
        Line("hours", "Hours", row.hours),
        Line("ambient_c", "Ambient °C", row.ambient_c),
        Line("substrate_c", "Substrate °C", row.substrate_c),
        Line("junction_c", "Junction °C", row.junction_c),
        Line("median_h", "Median life (h)", row.median_h),
        Line("equivalent_h", "Equivalent h", row.equivalent_h),
    ]
    if point.to_ppm_h is not None:
        lines.append(Line("to_ppm_h", "To the ppm (h)", point.to_ppm_h))
    if point.until_fit_h is not None:
        lines.append(Line("until_fit_h", "Until the FIT (h)", point.until_fit_h))
    return lines


def _summary_lines(device: "DeviceMission", options: "MissionOptions") -> list[Line]:
    result = device.result
    lines = [
        Line("current_ma", "Bias", device.case.bias.current_ma, "mA"),
        Line("equivalent_h", "Equivalent time at the hottest point", result.equivalent_h, "h"),
        Line("hazard_fit", "Wear-out hazard there, at the end", result.hazard_fit, "FIT"),
        Line("average_fit", "Wear-out average over the mission", result.average_fit, "FIT"),
        Line("worn_out_ppm", "Really worn out", result.worn_out_ppm, "ppm"),
        Line("ceiling_ppm", "Ceiling: (hazard + random) × hours", result.ceiling_ppm, "ppm"),
        Line("target_fit", "Target for the hazard", device.case.mission.target_fit, "FIT"),
        Line("max_current_ma", "Largest bias for the target", device.max_current_ma, "mA"),
    ]
    if options.equivalent_at_c is not None:
        label = f"Equivalent time at {options.equivalent_at_c:g} °C substrate"
        lines.append(Line("equivalent_at_h", label, device.equivalent_at_h, "h"))
    return lines
