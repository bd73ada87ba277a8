"""`calc link`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from laserlife.cli.calc.shared import FitConfidence, Line, fit_from, is_database, show
from laserlife.cli.options import Ea, N, Use
from laserlife.cli.output import AsJson
from laserlife.errors import InputError

if TYPE_CHECKING:
    from laserlife.analysis.estimate import Estimate

_PANEL = "Ageing from a forecast"


def link(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Transmitter, channel and receiver.", show_default=False)
    ],
    extinction_ratio_db: Annotated[
        float | None, typer.Option(help="Instead of the file's, at the same average power.")
    ] = None,
    source: Annotated[
        Path | None,
        typer.Option(
            "--from", metavar="FILE", help="A test's database, or a drift table of power.", rich_help_panel=_PANEL
        ),
    ] = None,
    value: Annotated[
        str | None, typer.Option(metavar="COL", help="A table's power column.", rich_help_panel=_PANEL)
    ] = None,
    at: Annotated[
        float | None,
        typer.Option(metavar="HOURS", help="Default: the plan's service life, or 87,600.", rich_help_panel=_PANEL),
    ] = None,
    share: Annotated[
        float, typer.Option(help="The share of devices that may lose more.", rich_help_panel=_PANEL)
    ] = 0.01,
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    confidence: FitConfidence = None,
    as_json: AsJson = False,
) -> None:
    """A link's power budget and margin."""
    from laserlife.analysis.life.model import life_h
    from laserlife.analysis.studies import fraction, positive
    from laserlife.analysis.studies.link import ageing_loss_db, link_budget, oma_above_average_db
    from laserlife.files.studies import LinkFile
    from laserlife.files.toml import load_toml

    study, warnings = load_toml(file, LinkFile), []
    tx, rx, lines = study.transmitter, study.receiver, list[Line]()
    quoted_db = oma_above_average_db(tx.extinction_ratio_db) if tx.extinction_ratio_db else None
    oma_dbm = tx.oma_dbm if tx.oma_dbm is not None else (tx.average_dbm or 0) + (quoted_db or 0)
    if extinction_ratio_db is not None:
        if quoted_db is None:
            raise InputError(f"{file}: add transmitter.extinction_ratio_db, the ratio at which its OMA is quoted.")
        oma_dbm += (gain_db := oma_above_average_db(extinction_ratio_db) - quoted_db)
        lines.append(("oma_gain_db", f"OMA gained at a ratio of {extinction_ratio_db:g} dB", gain_db, "dB"))
    ageing_db = tx.ageing_db
    if source is not None:
        fraction(share=share)
        positive(at=at)
        fitted = fit_from(source, f"{value or 'power_mw' * is_database(source)}=-1dB", use, None, ea, n, confidence)
        refit, hours = fitted.with_criterion, at or fitted.life.at_h

        def life_at(loss_db: float) -> "Estimate | None":
            life = refit(f"-{loss_db}dB") if refit else None
            if life and life.model and life.b1_h and life.b1_h.value:
                return life_h(life.model, share, life.use)
            return life.b1_h if life and share >= 0.01 else None  # a lower bound, which holds for any later share too

        forecast = ageing_loss_db(life_at, hours)
        if forecast.high is None:
            raise InputError(
                f"{source} does not show that the loss at {hours:,g} h stays under 6 dB. Check --use, --ea and --n, "
                "or type an allowance in as transmitter.ageing_db."
            )
        ageing_db, warnings = forecast.high, fitted.warnings
        lines.append(("forecast_loss_db", f"Loss of the worst {100 * share:g} % at {hours:,g} h", forecast, "dB"))
    transmitter_db = tx.slope_variation_db + ageing_db + tx.coupling_db
    found = link_budget(oma_dbm, transmitter_db, study.channel.loss_db(), rx.coupling_db, rx.sensitivity_oma_dbm)
    lines += [
        ("oma_tp1_dbm", "OMA of the laser (TP1)", oma_dbm, "dBm"),
        ("ageing_db", "Ageing allowance" + ", its upper bound" * bool(source), ageing_db, "dB"),
        ("transmitter_loss_db", "Transmitter losses, with ageing", found.transmitter_loss_db, "dB"),
        ("oma_tp2_dbm", "OMA into the fibre (TP2)", found.oma_tp2_dbm, "dBm"),
        ("oma_tp3_dbm", "OMA needed out of it (TP3)", found.oma_tp3_dbm, "dBm"),
        ("budget_db", "Power budget", found.budget_db, "dB"),
        ("channel_db", "Channel loss", found.channel_db, "dB"),
        ("margin_db", "Margin", found.margin_db, "dB"),
        ("total_loss_db", "All losses, TP1 to TP4", found.total_loss_db, "dB"),
    ]
    show(lines, as_json, [*warnings, *["The link does not close."] * (found.margin_db < 0)])
