"""Read the bench's messages as a person would: whom they name, what they ask for, and what they claim."""

import re
import shlex

from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import split_port

_NAME = re.compile(r"[A-Za-z]+\d+(?::\d+)?")
_COMMAND = re.compile(r"'laserlife ([^']+)'")
_SENTENCE_END = re.compile(r"(?<=[.;])\s+|\n")
_SAYS_OFF = re.compile(
    r"\b(lasers|outputs?|current) (is |are )?off\b"
    r"|\b(is|are|was|were) (now |held |switched |confirmed |read back as )?off\b"
    r"|\bcarr(y|ies) no current\b"
)
_HEDGED = re.compile(r"\b(not|NOT|cannot|[Oo]nce|[Ww]hen|[Ii]f|[Uu]ntil|that|whether)\b[^:,]*$")


def names_in(text: str) -> list[str]:
    return _NAME.findall(text)


def devices_named(plan: BenchPlan, names: list[str]) -> list[str]:
    """The devices that are named themselves, or by their source or their oven."""
    serials = []
    for device in plan.devices:
        wires = [wire for wire in (device.source, device.sweep_source, plan.cell[device.cell].oven) if wire]
        if {device.serial, *wires, *(split_port(wire)[0] for wire in wires)}.intersection(names):
            serials.append(device.serial)
    return serials


def commands_in(text: str) -> list[tuple[str, list[str]]]:
    """Each quoted command's verb and arguments, without the database."""
    commands = []
    for quoted in _COMMAND.findall(text):
        verb, *arguments = shlex.split(quoted)
        commands.append((verb, [word for word in arguments if word != "DB" and not word.endswith(".db")]))
    return commands


def said_to_be_off(plan: BenchPlan, text: str) -> list[str]:
    """The devices that a message says have no current. A claim is about the first name in its sentence, or before."""
    serials = []
    subject = []
    for sentence in _SENTENCE_END.split(_COMMAND.sub("", text)):
        claim = _SAYS_OFF.search(sentence)
        subject = names_in(sentence[: claim.start()] if claim else sentence)[:1] or subject
        if claim and not _HEDGED.search(sentence[: claim.start()]):
            everything = "every output" in sentence.lower() and not subject
            serials += list(plan.cell_of) if everything else devices_named(plan, subject)
    return serials


def temperature_asked(text: str) -> float | None:
    """What a message asks a manual oven to be set to."""
    found = re.search(r"\b(?:to|instead of|settle at) (-?[\d.]+) °C", text)
    return float(found[1]) if found else None
