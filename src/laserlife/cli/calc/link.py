"""`calc link`: an optical link's power budget."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from laserlife.cli.calc.lines import Line, print_lines
from laserlife.cli.calc.options import FitConfidence, file_argument, fit_source
from laserlife.cli.options import Ea, N, Use
from laserlife.cli.output import AsJson

if TYPE_CHECKING:
    from laserlife.assessment.studies.link import LinkStudy

_PANEL = "Ageing from a forecast"


def link(
    file: Annotated[Path, file_argument("A TOML file that describes the transmitter, the channel and the receiver.")],
    extinction_ratio_db: Annotated[
        float | None, typer.Option(help="Use this extinction ratio instead of the file's, at the same average power.")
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
        typer.Option(
            metavar="HOURS",
            help="The age at which the loss of power is taken. Default: the plan's service life, or 87,600.",
            rich_help_panel=_PANEL,
        ),
    ] = None,
    share: Annotated[
        float,
        typer.Option(
            help="The share of devices that may lose more power than the ageing allowance.", rich_help_panel=_PANEL
        ),
    ] = 0.01,
    use: Use = None,
    ea: Ea = None,
    n: N = None,
    confidence: FitConfidence = None,
    as_json: AsJson = False,
) -> None:
    """A link's power budget and margin."""
    from laserlife.assessment.studies.link import AgeingSource, link_study

    ageing = None
    if source is not None:
        data = fit_source(source, use=use, ea=ea, n=n, confidence=confidence)
        ageing = AgeingSource(data, power_column=value, at_h=at, share=share)
    study = link_study(file, extinction_ratio_db=extinction_ratio_db, ageing=ageing)
    print_lines(_lines(study, extinction_ratio_db), study.notes, as_json=as_json)


def _lines(study: "LinkStudy", extinction_ratio_db: float | None) -> list[Line]:
    lines = []
    if extinction_ratio_db is not None:
        label = f"OMA gained at a ratio of {extinction_ratio_db:g} dB"
        lines.append(Line("oma_gain_db", label, study.oma_gain_db, "dB"))
    ageing_label = "Ageing allowance"
    if (forecast := study.forecast) is not None:
        label = f"Loss of the worst {100 * forecast.share:g} % at {forecast.at_h:,g} h"
        lines.append(Line("forecast_loss_db", label, forecast.loss_db, "dB"))
        ageing_label += ", its upper bound"
    budget = study.budget
    return [
        *lines,
        Line("oma_tp1_dbm", "OMA of the laser (TP1)", study.oma_tp1_dbm, "dBm"),
        Line("ageing_db", ageing_label, study.ageing_db, "dB"),
        Line("transmitter_loss_db", "Transmitter losses, with ageing", budget.transmitter_loss_db, "dB"),
        Line("oma_tp2_dbm", "OMA into the fibre (TP2)", budget.oma_tp2_dbm, "dBm"),
        Line("oma_tp3_dbm", "OMA needed out of it (TP3)", budget.oma_tp3_dbm, "dBm"),
        Line("budget_db", "Power budget", budget.budget_db, "dB"),
        Line("channel_db", "Channel loss", budget.channel_db, "dB"),
        Line("margin_db", "Margin", budget.margin_db, "dB"),
        Line("total_loss_db", "All losses, TP1 to TP4", budget.total_loss_db, "dB"),
    ]
