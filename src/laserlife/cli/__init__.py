"""The command line: parses, calls, prints. Heavy modules are imported only inside the command that needs them."""

import sys
from collections.abc import Callable, Sequence

import typer

from laserlife.cli import (
    backup,
    calc,
    check,
    demo,
    drift,
    export,
    import_,
    init,
    li,
    life,
    operate,
    push,
    report,
    run,
    safe,
    screen,
    serve,
    sim,
    size,
    status,
    thermal,
)
from laserlife.cli.help import Command, Group
from laserlife.cli.output import ExitCode
from laserlife.cli.remedies import FLAGS
from laserlife.cli.spelling import spell_out_missing_characters
from laserlife.errors import InputError
from laserlife.passwords import conceal
from laserlife.version import __version__

app = typer.Typer(
    cls=Group,
    help="Burn-in and life tests for lasers. Try 'laserlife demo'.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)

_ANALYSE = "Analyse your own files"
_PANELS: dict[str, Sequence[Callable[..., None]]] = {
    "Prepare": (demo.demo, init.init, check.check, size.size, sim.sim),
    "Run": (run.run, status.status, safe.safe, report.report, screen.screen, serve.serve),
    "Operate": operate.COMMANDS,
    _ANALYSE: (li.li, thermal.thermal, life.life, drift.drift),
    "Data in and out": (import_.import_, export.export, backup.backup, push.push),
}
"""The commands, under the headings that the help gives them."""

for _panel, _commands in _PANELS.items():
    for _command in _commands:
        _name = _command.__name__.rstrip("_")  # `import` is a keyword
        app.command(_name, cls=Command, rich_help_panel=_panel)(_command)
app.add_typer(calc.app, name="calc", rich_help_panel=_ANALYSE)


@app.callback(invoke_without_command=True)
def _options(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    if version:
        print(f"laserlife {__version__}")
        raise typer.Exit


def main() -> None:
    """Run the command in `sys.argv`. A fault in the input is one line on stderr, not a traceback."""
    spell_out_missing_characters()
    try:
        app([conceal(word) for word in sys.argv[1:]], prog_name="laserlife")
    except InputError as error:
        print(f"Error: {error.worded(FLAGS)}", file=sys.stderr)
        sys.exit(ExitCode.INPUT_FAULT)
