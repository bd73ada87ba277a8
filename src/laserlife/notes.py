"""Warnings. Each has a code for programs and a text for people, and code never decides on the text."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, Self

Wording = Mapping[StrEnum, str]
"""How one front end words each remedy, by its code. `{subject}` stands for the remedy's subject."""


@dataclass(frozen=True)
class Remedy:
    """Advice that names an option, which Python, the command line and a plan each spell in their own way."""

    code: StrEnum
    text: str
    subject: str = ""
    """What it is about, such as the stress that lacks a use level."""

    def worded(self, wording: Wording) -> Self:
        if self.code not in wording:
            return self
        return replace(self, text=wording[self.code].format(subject=self.subject))


@dataclass(frozen=True)
class Note:
    code: StrEnum
    """The kind of warning. docs/codes.md lists them."""
    finding: str
    remedy: Remedy | None = None

    @property
    def text(self) -> str:
        return with_remedy(self.finding, self.remedy)

    def worded(self, wording: Wording) -> Self:
        return replace(self, remedy=self.remedy.worded(wording)) if self.remedy else self

    def at(self, place: object) -> Self:
        """The same, headed by the file or the device that it is about."""
        return replace(self, finding=f"{place}: {self.finding}")


class _TextsOfNotes(tuple[str, ...]):
    """Warnings that follow from a result's notes, unlike those that a caller has given to `dataclasses.replace`."""


@dataclass(frozen=True, kw_only=True)
class Noted:
    """The base of every result that can carry warnings."""

    notes: tuple[Note, ...] = ()
    warnings: tuple[str, ...] = _TextsOfNotes()
    """The text of each note."""

    def __post_init__(self) -> None:
        if isinstance(self.warnings, _TextsOfNotes):
            object.__setattr__(self, "warnings", _TextsOfNotes(note.text for note in self.notes))


def with_remedy(finding: str, remedy: Remedy | None) -> str:
    return f"{finding} {remedy.text}" if remedy else finding


def notes_json(notes: Iterable[Note]) -> dict[str, Any]:
    """The two keys under which all JSON gives its warnings."""
    listed = [{"code": note.code.value, "text": note.text} for note in notes]
    return {"warnings": [note["text"] for note in listed], "notes": listed}
