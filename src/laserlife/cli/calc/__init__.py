"""`laserlife calc`: the qualification studies. Each command has a module here."""

import typer

from laserlife.cli.calc import accel, cycling, link, mission, montecarlo, random, sample, spares, wearout
from laserlife.cli.help import Command, Group

app = typer.Typer(cls=Group, help="Qualification studies, from constants or from a fit (--from).", no_args_is_help=True)

for _command in (
    accel.accel,
    random.random,
    sample.sample,
    spares.spares,
    wearout.wearout,
    mission.mission,
    montecarlo.montecarlo,
    cycling.cycling,
    link.link,
):
    app.command(cls=Command)(_command)
