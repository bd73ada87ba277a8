"""The command line: parses, calls, prints. Heavy modules are imported only inside the command that needs them."""

import sys
from collections.abc import Callable, Sequence

import typer

from laserlife.cli import analyse, calc, checking, exchange, operate, prepare, reporting, running
from laserlife.errors import InputError
from laserlife.passwords import conceal
from laserlife.version import __version__

app = typer.Typer(
    help="Burn-in and life tests for lasers. Try 'laserlife demo'.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)

_PANELS: dict[str, Sequence[Callable[..., None]]] = {
    "Prepare": (running.demo, prepare.init, checking.check, prepare.sim),
    "Run": (running.run, operate.status, running.safe, reporting.report, reporting.serve),
    "Operate": operate.COMMANDS,
    "Analyse your own files": (analyse.li, analyse.life, analyse.drift),
    "Data in and out": (exchange.import_, exchange.export, running.backup, reporting.push),
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
        app.command(_command.__name__.rstrip("_"), rich_help_panel=_panel)(_command)
app.add_typer(calc.app, name="calc", rich_help_panel="Analyse your own files")


@app.callback(invoke_without_command=True)
def _options(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    if version:
        print(f"laserlife {__version__}")
        raise typer.Exit


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a Windows code page has no σ
    try:
        app([conceal(word) for word in sys.argv[1:]], prog_name="laserlife")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
