"""Commands that analyse a user's own files."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from laserlife.cli import reading
from laserlife.cli.options import At, Ea, N, Plot, Use, levels_of, save_plot
from laserlife.cli.output import AsJson, print_json, print_table, print_warnings
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.analysis.life.fit import LifeResult
    from laserlife.files.table import Table

_MOST_LISTED = 60


Dist = Annotated[str, typer.Option(metavar="D", help="lognormal, weibull or exponential.")]
Confidence = Annotated[float, typer.Option(help="Of the two-sided bounds.")]
Temperature = Annotated[str, typer.Option(help="What the file's temperature is: ambient, substrate or junction.")]
Target = Annotated[
    float | None,
    typer.Option("--target-b10", metavar="HOURS", help="Say whether this is shown, or what that would take."),
]


def li(
    file: reading.File,
    current: reading.Current = None,
    power: reading.Power = None,
    voltage: reading.Voltage = None,
    current_unit: reading.CurrentUnit = None,
    power_unit: reading.PowerUnit = None,
    method: Annotated[
        str, typer.Option(help="robust, line_fit, two_segment, first_derivative or second_derivative.")
    ] = "robust",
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

    sweep = read_sweep(
        file,
        ReadOptions(sheet, decimal, where=tuple(where or ())),
        SweepColumns(current, power, voltage, current_unit, power_unit),
    )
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

        save_plot(plot, lambda: sweep_plot(sweep.current_ma, sweep.light, sweep.light_unit, result, file.name))
    warnings, unit = [*sweep.table.warnings, *result.warnings], sweep.light_unit
    if unit != "mW" and result.status == "lasing":
        warnings.append(f"The light is in {unit}, not a unit of power, so slope and power are in that unit too.")
    dropped = [{"reason": d.reason, "lines": [sweep.table.lines[row] for row in d.rows]} for d in result.dropped]
    if as_json:
        figures = {key: value for key, value in asdict(result).items() if key not in ("fit_line", "has_light")}
        return print_json(
            figures | {"light_unit": unit, "dropped": dropped, "read_as": sweep.table.read_as, "warnings": warnings}
        )
    _print_how_read(sweep.table)
    rows = [
        ("Threshold", result.ith_ma, f"mA, by the {method} method"),
        ("Slope", result.slope_w_per_a, "W/A" if unit == "mW" else f"{unit}/mA"),
        ("Power", result.power_mw, f"{unit} at {power_at_ma or 0:g} mA"),
        ("Forward voltage", result.forward_v, f"V at {power_at_ma or 0:g} mA"),
        ("I_op", result.iop_ma, f"mA for {current_for_mw or 0:g} {unit}"),
        ("Series resistance", result.series_ohm, "ohm"),
        ("Rollover", result.rollover_ma, f"mA, at {result.rollover_mw or 0:.4g} {unit}"),
        *(("Kink", kink, "mA") for kink in result.kinks_ma),
    ]
    quality = f", quality {result.quality}" * (result.status == "lasing")
    print_table(
        [
            ["Status", result.status.replace("_", " ") + quality],
            *([a, f"{b:.4g} {c}"] for a, b, c in rows if b is not None),
        ]
    )
    for group in dropped:
        print(f"  Dropped ({group['reason']}): line {_spans(group['lines'])}")
    print_warnings(w for w in warnings if w not in map(str, result.dropped))


def life(
    file: reading.File,
    dist: Dist = "lognormal",
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    at: At = 87_600,
    confidence: Confidence = 0.9,
    temperature: Temperature = "ambient",
    target_b10: Target = None,
    burn_in: Annotated[
        bool, typer.Option("--burn-in", help="Fit a defective share, and say what burn-in leaves of it.")
    ] = False,
    plot: Plot = None,
    status: Annotated[str | None, reading.option("COL", "The column that says failed or censored.")] = None,
    time: reading.Time = None,
    time_unit: reading.TimeUnit = None,
    dates: reading.Dates = None,
    temp: reading.Temp = None,
    temp_unit: reading.TempUnit = None,
    where: reading.Where = None,
    sheet: reading.Sheet = None,
    decimal: reading.Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Life at use conditions, from failure times."""
    from laserlife.analysis.estimate import figure
    from laserlife.analysis.life.fit import LifeOptions, fit_life
    from laserlife.files.lifetimes import read_lifetimes
    from laserlife.files.table import ReadOptions
    from laserlife.report.as_json import life_json

    options = ReadOptions(sheet, decimal, time, time_unit, dates, temp, temp_unit, tuple(where or ()))
    data = read_lifetimes(file, options, levels_of(use), n is not None, status)
    result = fit_life(
        data.hours_lower, data.hours_upper, data.count, data.stress, LifeOptions(dist, data.use, ea, n, at, confidence)
    )
    content, lines = life_json(result, temperature), []
    if burn_in:
        from laserlife.analysis.life.burn_in import fit_burn_in

        found = fit_burn_in(result)
        content["burn_in"] = asdict(found)
        content["warnings"] = [w.removesuffix(" Try life --burn-in.") for w in (*result.warnings, *found.warnings)]
        if (share := found.defective_share) is not None:
            lines = [f"Defective share: {share.times(100).text('%')}. Burn-in at the test's stress leaves:"]
            lines += [
                f"  after {figure(step.hours) if step.hours >= 100 else step.hours:>5} h  {step.left_ppm.text('ppm')}"
                for step in found.steps
            ]
    if plot:
        from laserlife.report.plots.life import probability_plot

        if (model := result.model) is None:
            content["warnings"].append("There is no distribution to plot.")
        else:
            save_plot(plot, lambda: probability_plot(result, model))
    _finish(data.table, result, content, lines, target_b10, float(result.sample.lower_h.max()), as_json)


def drift(
    file: reading.File,
    fail_at: Annotated[
        list[str],
        typer.Option(metavar="X", help="A level (10) or a change (+50%, -3dB). For several, repeat it as COL=X."),
    ],
    value: Annotated[str | None, reading.option("COL", "The column that drifts.")] = None,
    path: Annotated[
        str, typer.Option(metavar="P", help="auto, linear, sqrt, power, exponential, log, saturating or multi.")
    ] = "auto",
    pooling: Annotated[
        str, typer.Option(metavar="auto|none", help="none is the textbook way: each device alone, crossings exact.")
    ] = "auto",
    forecast: Annotated[
        float | None, typer.Option(metavar="HOURS", help="Forecast each device's reading at this time.")
    ] = None,
    skip: Annotated[
        float, typer.Option(metavar="HOURS", help="Do not fit the readings before this, such as annealing.")
    ] = 0,
    sudden: Annotated[
        str, typer.Option(metavar="wearout|random", help="Count sudden failures in the life fit, or keep them apart.")
    ] = "wearout",
    baseline: Annotated[
        float | None, typer.Option(metavar="X", help="With --pooling none: the known reading at 0 h.")
    ] = None,
    t0_k: Annotated[
        float | None, typer.Option(metavar="K", help="State T0, to correct I_th for the temperature of each reading.")
    ] = None,
    dist: Dist = "lognormal",
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    at: At = 87_600,
    confidence: Confidence = 0.9,
    temperature: Temperature = "ambient",
    target_b10: Target = None,
    plot: Plot = None,
    device: reading.Devices = None,
    repeats: reading.Repeats = False,
    time: reading.Time = None,
    time_unit: reading.TimeUnit = None,
    dates: reading.Dates = None,
    temp: reading.Temp = None,
    temp_unit: reading.TempUnit = None,
    where: reading.Where = None,
    sheet: reading.Sheet = None,
    decimal: reading.Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Life at use conditions, from readings that drift."""
    from laserlife.analysis.drift.criterion import Criterion
    from laserlife.analysis.drift.fit import fit_drift
    from laserlife.analysis.drift.options import DriftOptions
    from laserlife.analysis.estimate import figure
    from laserlife.analysis.life.fit import LifeOptions
    from laserlife.files.quantities import quantity_of
    from laserlife.files.readings import read_readings
    from laserlife.files.table import ReadOptions
    from laserlife.report.as_json import drift_json
    from laserlife.report.figures import drift_sentences

    wanted = [text.rpartition("=") for text in fail_at]
    stated = ReadOptions(sheet, decimal, time, time_unit, dates, temp, temp_unit, tuple(where or ()))
    columns = [column.strip() or value for column, _, _ in wanted]
    data = read_readings(file, stated, columns, levels_of(use), n is not None, device or (), repeats)
    criteria = [Criterion.parse(quantity, text) for quantity, (_, _, text) in zip(data.quantities, wanted, strict=True)]
    if t0_k is not None and not 1 <= t0_k < 1e6:
        raise InputError(f"--t0-k is {t0_k:g}. Give the characteristic temperature in kelvin, such as 60.")
    per_k = {name: 1 / t0_k for name in data.quantities if t0_k and quantity_of(name).name in ("ith_ma", "ith")}
    options = DriftOptions(path, pooling, skip, sudden, baseline, per_k, forecast)
    try:
        result = fit_drift(
            data.columns,
            criteria,
            data.stresses,
            LifeOptions(dist, data.use, ea, n, at, confidence),
            options,
            deaths=data.deaths,
        )
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if plot:
        from laserlife.report.plots.drift import drift_plot

        save_plot(plot, lambda: drift_plot(result, result.crossings[0]))
    tested_h = max(each.tested_h for each in result.devices)
    content, lines = drift_json(result, temperature), drift_sentences(result)
    if forecast is not None:
        content["forecast_reach"] = forecast / tested_h if tested_h else None
        lines.append(
            f"The forecast for {figure(forecast)} h reaches {figure(forecast / (tested_h or 1), 2)} times the"
            " hours on test."
        )
    shortest = sorted(result.devices, key=lambda each: each.life_h)[:_MOST_LISTED]
    rows = [
        [
            each.device,
            "over " * each.censored + figure(each.life_h),
            each.basis,
            each.forecast.text(digits=4) if each.forecast else "",
        ]
        for each in (shortest if len(result.devices) > _MOST_LISTED else result.devices)
    ]
    if len(result.devices) > _MOST_LISTED:
        rows = [*rows[:20], ["...", "", "the 20 shortest; --json lists all", ""]]
    header = ["Device", "Life at its stress (h)", "Basis", "Forecast" if forecast is not None else ""]
    _finish(data.table, result.life, content, lines, target_b10, tested_h, as_json, [header, *rows])


def _finish(
    table: "Table",
    result: "LifeResult",
    content: dict[str, Any],
    lines: list[str],
    target_b10: float | None,
    tested_h: float,
    as_json: bool,
    devices: list[list[str]] | None = None,
) -> None:
    from laserlife.analysis.acceleration import describe
    from laserlife.analysis.targets import b10_outlook
    from laserlife.report.figures import conditions, life_figures

    if content["temperature"] not in ("ambient", "substrate", "junction"):
        raise InputError("--temperature is ambient, substrate or junction. The temperature's column is --temp.")
    content |= {"read_as": table.read_as, "warnings": table.warnings + content["warnings"]}
    if target_b10 is not None:
        if not 0 < target_b10 < float("inf"):
            raise InputError(f"--target-b10 is {target_b10:g}. Give hours above zero.")
        outlook = b10_outlook(result, target_b10, tested_h)
        content["targets"], lines = (
            [asdict(outlook)],
            [*lines, f"{outlook.target}: {outlook.verdict}. {outlook.message}"],
        )
    if as_json:
        return print_json(content)
    _print_how_read(table)
    if devices:
        print_table(devices[1:], devices[0])
        print()
    if 1 < len(result.cells) <= _MOST_LISTED:
        rows = [
            [describe(c.stress), str(c.devices), str(c.failures), c.b50_h.text("h") if c.b50_h else ""]
            for c in result.cells
        ]
        print_table(rows, ["Cell", "Devices", "Lifetimes" if devices else "Failures", "B50 by the model"])
        print()
    print(f"{conditions(result, content['temperature'])}, with {100 * result.confidence:g} % bounds:")
    print_table([x.name, x.text(), x.note] for x in life_figures(result))
    print("\n".join(["", *lines, *(check.message for check in result.checks if check.passed)]))
    print_warnings(content["warnings"])


def _print_how_read(table: "Table") -> None:
    print(f"Read {table.path}: {'; '.join(table.read_as)}.\n")


def _spans(numbers: Any) -> str:
    starts = [n for n in numbers if n - 1 not in numbers]
    ends = [n for n in numbers if n + 1 not in numbers]
    return ", ".join(str(a) if a == b else f"{a} to {b}" for a, b in zip(starts, ends, strict=True))
