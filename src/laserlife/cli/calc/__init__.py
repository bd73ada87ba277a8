"""`laserlife calc`: the qualification studies."""

import typer

from laserlife.cli.calc import accel, fatigue, link, mission, rates

app = typer.Typer(help="Qualification studies, from constants or from a fit (--from).", no_args_is_help=True)

for _command in (
    accel.accel,
    rates.random,
    rates.spares,
    rates.wearout,
    mission.mission,
    fatigue.montecarlo,
    fatigue.cycling,
    link.link,
):
    app.command()(_command)
