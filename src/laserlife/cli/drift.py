"""The `drift` command."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from laserlife.cli import defaults, reading
from laserlife.cli.life_answer import (
    MOST_LISTED,
    Confidence,
    Dist,
    LifeAnswer,
    Sigma,
    Target,
    Temperature,
    check_target,
    print_answer,
)
from laserlife.cli.options import At, Ea, N, Plot, Use, levels_of, save_plot
from laserlife.cli.output import AsJson
from laserlife.errors import InputError
from laserlife.quantities import QUANTITIES

if TYPE_CHECKING:
    from laserlife.analysis.drift.criterion import Criterion
    from laserlife.analysis.drift.devices import DeviceLife
    from laserlife.analysis.drift.results import DriftResult
    from laserlife.files.table import Table

_SHORTEST_LISTED = 20


def drift(
    file: reading.File,
    fail_at: Annotated[
        list[str],
        typer.Option(
            metavar="X",
            help="The failure criterion: a level (10) or a change (+50%, -3dB). For several, repeat it as COL=X.",
        ),
    ],
    value: Annotated[str | None, reading.option("COL", "The column that drifts.")] = None,
    path: Annotated[
        str,
        typer.Option(
            metavar="P",
            help="The drift model: auto, linear, sqrt, power, exponential, log, saturating, settling or multi. If"
            " you name one, the fitted claim can meet a target.",
        ),
    ] = defaults.PATH,
    pooling: Annotated[
        str,
        typer.Option(
            metavar="auto|none",
            help="auto fits the devices together. none fits each alone, and takes its extrapolated life as exact.",
        ),
    ] = defaults.POOLING,
    forecast: Annotated[
        float | None, typer.Option(metavar="HOURS", help="Forecast each device's reading at this time.")
    ] = None,
    skip: Annotated[
        float,
        typer.Option(
            metavar="HOURS", help="Do not fit the readings before this time, for example to skip early annealing."
        ),
    ] = defaults.SKIP_H,
    sudden: Annotated[
        str,
        typer.Option(
            metavar="wearout|random",
            help="Count sudden failures in the life fit, or leave them out of it as random failures.",
        ),
    ] = defaults.SUDDEN,
    baseline: Annotated[
        float | None, typer.Option(metavar="X", help="With --pooling none: the known reading at 0 h.")
    ] = None,
    t0_k: Annotated[
        float | None, typer.Option(metavar="K", help="State T0, to correct I_th for the temperature of each reading.")
    ] = None,
    dist: Dist = defaults.DIST,
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    sigma: Sigma = None,
    at: At = defaults.AT_H,
    confidence: Confidence = defaults.CONFIDENCE,
    temperature: Temperature = defaults.TEMPERATURE,
    target_b10: Target = None,
    plot: Plot = None,
    device: reading.Devices = None,
    repeats: reading.Repeats = False,
    time: reading.Time = None,
    time_unit: reading.TimeUnit = None,
    dates: reading.Dates = None,
    temp: reading.Temp = None,
    temp_unit: reading.TempUnit = None,
    lot: reading.Lot = None,
    where: reading.Where = None,
    ignore: reading.Ignore = None,
    sheet: reading.Sheet = None,
    decimal: reading.Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Life at use conditions, from readings that drift."""
    from laserlife.files.readings import read_readings
    from laserlife.files.table import ReadOptions

    how_to_read = ReadOptions(
        sheet=sheet,
        decimal=decimal,
        time=time,
        time_unit=time_unit,
        dates=dates,
        temp=temp,
        temp_unit=temp_unit,
        where=tuple(where or ()),
        lot=lot,
        ignore=tuple(ignore or ()),
    )
    data = read_readings(
        file,
        how_to_read,
        values=[_column_of(text) or value for text in fail_at],
        use=levels_of(use),
        exponent=n is not None,
        device=device or (),
        repeats=repeats,
    )

    # These take a second to load, which a file that is refused need not wait for.
    from laserlife.analysis.drift.fit import fit_drift
    from laserlife.analysis.drift.options import DriftOptions
    from laserlife.analysis.life.options import LifeOptions

    criteria = [_criterion_of(text, quantity) for text, quantity in zip(fail_at, data.quantities, strict=True)]
    options = DriftOptions(
        path=path,
        pooling=pooling,
        skip_h=skip,
        sudden=sudden,
        baseline=baseline,
        per_k=_threshold_change_per_k(data.quantities, t0_k),
        forecast_h=forecast,
    )
    try:
        life = LifeOptions(dist=dist, use=data.use, ea_ev=ea, n=n, sigma=sigma, at_h=at, confidence=confidence)
        result = fit_drift(
            data.columns,
            criteria,
            data.stresses,
            life=life,
            options=options,
            deaths=data.deaths,
            set_aside=data.set_aside,
        )
    except InputError as error:
        raise error.at(file) from None
    check_target(target_b10)
    if plot:
        from laserlife.report.plots.drift import drift_and_claims_plot

        save_plot(plot, lambda: drift_and_claims_plot(result, target_b10))
    answer = _answer(data.table, result, temperature, forecast_h=forecast)
    print_answer(answer, target_b10=target_b10, as_json=as_json)


def _column_of(fail_at: str) -> str:
    """The COL of a --fail-at COL=X, or nothing."""
    column, _, _ = fail_at.rpartition("=")
    return column.strip()


def _criterion_of(fail_at: str, quantity: str) -> "Criterion":
    from laserlife.analysis.drift.criterion import Criterion

    _, _, limit = fail_at.rpartition("=")
    return Criterion.parse(quantity, limit)


def _threshold_change_per_k(columns: Sequence[str], t0_k: float | None) -> dict[str, float]:
    """1 / T0 for each column that holds a threshold current, if T0 is stated."""
    from laserlife.files.column_quantity import quantity_of

    if t0_k is None:
        return {}
    if not 1 <= t0_k < 1e6:
        raise InputError(f"--t0-k is {t0_k:g}. Give the characteristic temperature in kelvin, such as 60.")
    threshold = QUANTITIES["ith_ma"]
    return {column: 1 / t0_k for column in columns if threshold.is_named(quantity_of(column).name)}


def _answer(table: "Table", result: "DriftResult", temperature: str, *, forecast_h: float | None) -> LifeAnswer:
    from laserlife.report.as_json import drift_json
    from laserlife.report.figures import drift_sentences

    header = ["Device", "Life at its stress (h)", "Basis", "" if forecast_h is None else "Forecast"]
    answer = LifeAnswer(
        table=table,
        life=result.life,
        drift=result,
        temperature=temperature,
        tested_h=max(device.tested_h for device in result.devices),
        content=drift_json(result, temperature),
        notes=list(result.notes),
        sentences=drift_sentences(result),
        device_table=[header, *_device_rows(result.devices)],
    )
    if forecast_h is not None:
        _add_forecast_reach(answer, forecast_h)
    return answer


def _add_forecast_reach(answer: LifeAnswer, forecast_h: float) -> None:
    """Say how far the forecast looks beyond the test."""
    from laserlife.analysis.estimate import figure

    reach = forecast_h / (answer.tested_h or 1)
    answer.content["forecast_reach"] = reach if answer.tested_h else None
    answer.sentences.append(
        f"The forecast for {figure(forecast_h)} h reaches {figure(reach, digits=2)} times the hours on test."
    )


def _device_rows(devices: Sequence["DeviceLife"]) -> list[list[str]]:
    if len(devices) <= MOST_LISTED:
        return [_device_row(device) for device in devices]
    shortest = sorted(devices, key=lambda device: device.life_h)[:_SHORTEST_LISTED]
    return [*map(_device_row, shortest), ["...", "", f"the {_SHORTEST_LISTED} shortest; --json lists all", ""]]


def _device_row(device: "DeviceLife") -> list[str]:
    from laserlife.analysis.estimate import figure

    life = f"over {figure(device.life_h)}" if device.censored else figure(device.life_h)
    if device.basis == "sudden" and device.bounds_h:
        life = f"died by {figure(device.bounds_h[1])}"
    forecast = device.forecast.text(digits=4) if device.forecast else ""
    return [device.device, life, device.basis, forecast]
