"""The `life` command."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from laserlife.analysis.codes import AnalysisCode
from laserlife.cli import defaults, reading
from laserlife.cli.codes import CommandCode
from laserlife.cli.life_answer import Confidence, Dist, LifeAnswer, Sigma, Target, Temperature, print_answer
from laserlife.cli.options import At, Ea, N, Plot, Use, levels_of, save_plot
from laserlife.cli.output import AsJson, worded_notes_json
from laserlife.notes import Note

if TYPE_CHECKING:
    from laserlife.analysis.life.burn_in import BurnIn


def life(
    file: reading.File,
    dist: Dist = defaults.DIST,
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    sigma: Sigma = None,
    at: At = defaults.AT_H,
    confidence: Confidence = defaults.CONFIDENCE,
    temperature: Temperature = defaults.TEMPERATURE,
    target_b10: Target = None,
    burn_in: Annotated[
        bool,
        typer.Option(
            "--burn-in", help="Fit a defective share, and give the ppm of defects left after each burn-in time."
        ),
    ] = False,
    plot: Plot = None,
    status: Annotated[str | None, reading.option("COL", "The column that says failed or censored.")] = None,
    lower: Annotated[str | None, reading.option("COL", "The time after which each row failed, or survived to.")] = None,
    upper: Annotated[str | None, reading.option("COL", "The time by which it failed. Empty for a survivor.")] = None,
    count: Annotated[str | None, reading.option("COL", "How many devices each row stands for.")] = None,
    mode: Annotated[str | None, reading.option("COL", "The column of failure modes.")] = None,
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
    """Life at use conditions, from failure times."""
    from laserlife.files.lifetimes import read_lifetimes
    from laserlife.files.lives import LifeColumns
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
    columns = LifeColumns(status=status, lower=lower, upper=upper, count=count, mode=mode)
    data = read_lifetimes(file, how_to_read, use=levels_of(use), exponent=n is not None, stated=columns)

    # These take a second to load, which a file that is refused need not wait for.
    from laserlife.analysis.life.fit import fit_life
    from laserlife.analysis.life.options import LifeOptions
    from laserlife.report.as_json import life_json

    options = LifeOptions(dist=dist, use=data.use, ea_ev=ea, n=n, sigma=sigma, at_h=at, confidence=confidence)
    result = fit_life(
        data.hours_lower, data.hours_upper, data.count, data.stress, options=options, lot=data.lot, mode=data.mode
    )
    answer = LifeAnswer(
        table=data.table,
        life=result,
        temperature=temperature,
        tested_h=float(result.sample.lower_h.max()),
        content=life_json(result, temperature),
        notes=list(result.notes),
    )
    if burn_in:
        _add_burn_in(answer)
    if plot:
        _plot(answer, plot)
    print_answer(answer, target_b10=target_b10, as_json=as_json)


def _add_burn_in(answer: LifeAnswer) -> None:
    from laserlife.analysis.life.burn_in import fit_burn_in

    burn_in = fit_burn_in(answer.life)
    answer.content["burn_in"] = asdict(burn_in) | worded_notes_json(burn_in.notes)
    answer.notes = [*map(_without_advice_to_try_burn_in, answer.notes), *burn_in.notes]
    answer.sentences += _burn_in_sentences(burn_in)


def _without_advice_to_try_burn_in(note: Note) -> Note:
    return replace(note, remedy=None) if note.code is AnalysisCode.EARLY_FAILURES else note


def _burn_in_sentences(burn_in: "BurnIn") -> list[str]:
    from laserlife.analysis.estimate import figure

    if burn_in.defective_share is None:
        return []
    percent = burn_in.defective_share.times(100).text("%")
    sentences = [f"Defective share: {percent}. Burn-in at the test's stress leaves:"]
    for step in burn_in.steps:
        hours = figure(step.hours) if step.hours >= 100 else str(step.hours)
        sentences.append(f"  after {hours:>5} h  {step.left_ppm.text('ppm')}")
    return sentences


def _plot(answer: LifeAnswer, path: Path) -> None:
    """Save the probability plot, or note that there is none."""
    from laserlife.report.plots.life import modes_plot, probability_plot

    model = answer.life.model
    modes = {mode.mode: mode.life for mode in answer.life.modes}
    if any(life.model for life in modes.values()):
        save_plot(path, lambda: modes_plot(modes))
    elif model is None or modes:
        answer.notes.append(Note(CommandCode.NO_DISTRIBUTION_TO_PLOT, "There is no distribution to plot."))
    else:
        save_plot(path, lambda: probability_plot(answer.life, model))
