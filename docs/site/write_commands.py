"""Writes docs/commands.md from the commands' own help. `make docs` runs it, and a test fails if the page differs."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer.main

from laserlife.cli import app

INTRODUCTION = """\
# Commands

<!-- Written by `make docs` from the help in src/laserlife/cli. Edit that, not this page. -->

`laserlife COMMAND --help` prints the same. [Running a test](running.md#commands) has the exit codes.
"""


def page() -> str:
    groups: dict[str, dict[str, Any]] = {}
    for name, command in typer.main.get_command(app).commands.items():
        groups.setdefault(command.rich_help_panel, {}).update(with_subcommands(name, command))
    lines = [INTRODUCTION, "| To | Commands |", "|---|---|"]
    for heading, commands in groups.items():
        links = ", ".join(f"[`{name}`](#{name.replace(' ', '-')})" for name in commands)
        lines.append(f"| {heading} | {links} |")
    for heading, commands in groups.items():
        lines += ["", f"## {heading}"]
        for name, command in commands.items():
            lines += section(name, command)
    return "\n".join(lines) + "\n"


def with_subcommands(name: str, command: Any) -> Iterator[tuple[str, Any]]:
    yield name, command
    for word, below in getattr(command, "commands", {}).items():
        yield from with_subcommands(f"{name} {word}", below)


def section(name: str, command: Any) -> list[str]:
    lines = ["", f"### `{name}`", "", markdown(command.help)]
    params = [param for param in command.params if not param.hidden]
    if not params:
        return lines
    arguments = [spelling(param) for param in params if param.param_type_name == "argument"]
    lines += ["", "```text", " ".join(["laserlife", name, *arguments, "[OPTIONS]"]), "```"]
    lines += ["", "| Argument or option | Meaning |", "|---|---|"]
    for param in params:
        cells = (f"`{spelling(param)}`", meaning(param))
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return lines


def spelling(param: Any) -> str:
    if param.param_type_name == "argument":
        name = param.metavar or param.name.upper()
        return name if param.required or name.startswith("[") else f"[{name}]"
    flags = " / ".join([*param.opts, *param.secondary_opts])
    return flags if param.is_flag else f"{flags} {param.metavar or 'VALUE'}"


def meaning(param: Any) -> str:
    sentences = [markdown(param.help)]
    if param.required and param.param_type_name == "option":
        sentences.append("Required.")
    if param.show_default and param.default not in (None, "") and param.default is not False:
        sentences.append(f"Default: `{param.default}`.")
    if param.envvar:
        sentences.append(f"Variable: `{param.envvar}`.")
    return " ".join(sentences)


def markdown(help_text: str) -> str:
    """On one line, with flags as code."""
    return re.sub(r"(?<![`\w-])--[a-z][a-z0-9-]*", r"`\g<0>`", " ".join(help_text.split()))


if __name__ == "__main__":
    (Path(__file__).parents[1] / "commands.md").write_text(page(), encoding="utf-8")
