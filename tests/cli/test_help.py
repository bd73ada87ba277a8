import pytest
import typer.main

from laserlife.cli import app


def command_lines(command, words=()):
    yield words
    for name, below in getattr(command, "commands", {}).items():
        yield from command_lines(below, (*words, name))


@pytest.mark.parametrize("words", list(command_lines(typer.main.get_command(app))), ids=" ".join)
def test_every_command_has_help(words, cli):
    shown = cli(*words, "--help")
    assert " ".join(["laserlife", *words]) in shown
    assert "<bool>" not in shown
