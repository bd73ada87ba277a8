"""`calc mission`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from laserlife.cli.calc.shared import FailAt, FitConfidence, Fitted, From, Line, fit_from, numbers_of, text_of
from laserlife.cli.options import Ea, N, Plot, save_plot
from laserlife.cli.output import AsJson, print_json, print_table, print_warnings
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.analysis.life.model import AnyLaw
    from laserlife.analysis.studies.mission import Bias
    from laserlife.files.mission import Mission

_COLUMNS = {
    "share": "Share",
    "hours": "Hours",
    "ambient_c": "Ambient °C",
    "substrate_c": "Substrate °C",
    "junction_c": "Junction °C",
    "median_h": "Median life (h)",
    "equivalent_h": "Equivalent h",
    "to_ppm_h": "To the ppm (h)",
    "until_fit_h": "Until the FIT (h)",
}


@dataclass(frozen=True)
class _Case:
    name: str
    law: "AnyLaw"
    bias: "Bias"
    mission: "Mission"
    sets_bias: bool
    """Whether the law says how life depends on the current."""


def mission(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="One mission file, or several to compare.", show_default=False),
    ],
    current_ma: Annotated[float | None, typer.Option(help="Instead of each file's.")] = None,
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the [mission] section from this file instead.")
    ] = None,
    ppm: Annotated[float | None, typer.Option(help="Add the time to this many worn out, at each temperature.")] = None,
    until_fit: Annotated[
        float | None, typer.Option(metavar="FIT", help="Add the time until this hazard, at each temperature.")
    ] = None,
    equivalent_at_c: Annotated[
        float | None, typer.Option(help="Also give the mission as hours at this substrate temperature.")
    ] = None,
    source: From = None,
    fail_at: FailAt = None,
    temperature: Annotated[
        str, typer.Option(help="What a table's temperature is: substrate or junction.", rich_help_panel="From a fit")
    ] = "substrate",
    ea: Ea = None,
    n: N = None,
    confidence: FitConfidence = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """A mission profile: equivalent hours, hazard, ppm, and the largest bias for a FIT target."""
    from laserlife.files.mission import MissionFile
    from laserlife.files.toml import load_toml

    if temperature not in ("substrate", "junction") or (source is None and (ea, n) != (None, None)):
        raise InputError(
            "--temperature is substrate or junction. It, --ea and --n go with --from; otherwise edit [life]."
        )
    fitted = fit_from(source, fail_at, None, None, ea, n, confidence) if source else None
    other = load_toml(profile, MissionFile).mission if profile else None
    cases, results = [], []
    for path in files:
        cases.append(case := _case(path, fitted, temperature, current_ma, other))
        try:
            results.append(_results(case, ppm, until_fit, equivalent_at_c))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    if plot:
        from laserlife.report.plots.studies import mission_plot

        save_plot(
            plot,
            lambda: mission_plot(
                [(c.name, c.law, c.bias, c.mission.as_profile(), c.mission.target_fit) for c in cases]
            ),
        )
    shared = list(fitted.warnings) if fitted else []
    if fitted and set(fitted.life.sample.stress) <= {"temp_c"}:
        shared.append("The fit knows no current, so these figures hold at the current of its test, whatever the bias.")
    if as_json:
        each = [
            {
                "name": case.name,
                **numbers_of(lines),
                "rows": [numbers_of(row) for row in rows],
                "warnings": shared + notes,
            }
            for case, (lines, rows, notes) in zip(cases, results, strict=True)
        ]
        return print_json(each[0] if len(each) == 1 else {"devices": each, "warnings": shared})
    for case, (_, rows, _) in zip(cases, results, strict=True):
        print(f"{case.name}: {case.mission.hours:,g} h, with a law in {case.bias.temperature} temperature")
        cells = (
            [
                f"{x:,.1f}" if key.endswith("_c") else f"{x:,g}" if key in ("share", "hours") else text_of(x)
                for key, _, x, _ in row
            ]
            for row in rows
        )
        print_table(cells, [name for _, name, _, _ in rows[0]])
        print()
    side_by_side = [
        [same[0][1], *(text_of(x, unit) for _, _, x, unit in same)]
        for same in zip(*(lines for lines, _, _ in results), strict=True)
    ]
    print_table(side_by_side, ["", *(case.name for case in cases)] if len(cases) > 1 else None)
    print_warnings(
        [
            *shared,
            *(f"{case.name}: {note}" for case, (_, _, notes) in zip(cases, results, strict=True) for note in notes),
        ]
    )


def _case(
    path: Path, fitted: Fitted | None, temperature: str, current_ma: float | None, other: "Mission | None"
) -> _Case:
    from dataclasses import replace

    from laserlife.analysis.studies import positive
    from laserlife.files.mission import MissionFile
    from laserlife.files.toml import load_toml

    file = load_toml(path, MissionFile)
    positive(current_ma=current_ma)
    if (current_ma := current_ma or (file.device.current_ma if file.device else None)) is None:
        raise InputError(f"{path} has no [device]. Add it with current_ma, or give --current-ma.")
    name = file.device.name if file.device and file.device.name else path.stem
    if fitted is None:
        if file.life is None:
            raise InputError(f"{path} has no [life]. Add it, or take the law from a fit with --from.")
        return _Case(name, file.life.law(), file.bias(current_ma, file.life.temperature), other or file.mission, True)
    if (study := fitted.assessment) is None:
        bias = file.bias(current_ma, temperature)
    else:
        bias = file.bias(current_ma, "junction" if study.temperature == "junction" else "substrate", study.heating)
        bias = replace(bias, aperture_um=bias.aperture_um or study.records.plan.devices[0].aperture_um)
    law = fitted.model(*(bias.stress(point.ambient_c) for point in (other or file.mission).profile))
    return _Case(name, law, bias, other or file.mission, bool(fitted.life.exponents))


def _results(
    case: _Case, ppm: float | None, until_fit: float | None, at_c: float | None
) -> tuple[list[Line], list[list[Line]], list[str]]:
    from laserlife.analysis.studies.mission import equivalent_hours, largest_bias, run_mission
    from laserlife.analysis.studies.wearout import hours_to_ppm, hours_until_hazard

    law, bias, profile, target = case.law, case.bias, case.mission.as_profile(), case.mission.target_fit
    found, notes, max_ma = run_mission(law, bias, profile, case.mission.random_fit), [], None
    if target is None or not case.sets_bias:
        notes.append(
            "There is no largest bias without " + ("mission.target_fit." if target is None else "a current exponent.")
        )
    elif (max_ma := largest_bias(law, bias, profile, target)).value is None:
        notes.append("The target is met at any current up to twenty times the device's, so it sets no limit.")
    rows = []
    for row in found.rows:
        values: dict[str, Any] = dict(vars(row))
        values |= {"to_ppm_h": hours_to_ppm(law, ppm, bias.stress(row.ambient_c))} if ppm is not None else {}
        values |= (
            {"until_fit_h": hours_until_hazard(law, until_fit, bias.stress(row.ambient_c))}
            if until_fit is not None
            else {}
        )
        rows.append([(key, _COLUMNS[key], value, "") for key, value in values.items()])
    lines: list[Line] = [
        ("current_ma", "Bias", bias.current_ma, "mA"),
        ("equivalent_h", "Equivalent time at the hottest point", found.equivalent_h, "h"),
        ("hazard_fit", "Wear-out hazard there, at the end", found.hazard_fit, "FIT"),
        ("average_fit", "Wear-out average over the mission", found.average_fit, "FIT"),
        ("worn_out_ppm", "Really worn out", found.worn_out_ppm, "ppm"),
        ("ceiling_ppm", "Ceiling: (hazard + random) × hours", found.ceiling_ppm, "ppm"),
        ("target_fit", "Target for the hazard", target, "FIT"),
        ("max_current_ma", "Largest bias for the target", max_ma, "mA"),
    ]
    if at_c is not None:
        there = equivalent_hours(law, bias, profile, bias.stress(at_c - bias.ambient_to_substrate_c))
        lines.append(("equivalent_at_h", f"Equivalent time at {at_c:g} °C substrate", there, "h"))
    return lines, rows, notes
