"""The one exception that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches

from laserlife.notes import Remedy, Wording, with_remedy

_MOST_LISTED = 30


class InputError(ValueError):
    """A fault in a plan, a file or an argument. The message names the place and the remedy."""

    def __init__(self, finding: object = "", *more: object, remedy: Remedy | None = None) -> None:
        """`remedy` is for advice that each front end words in its own way. Any other is part of `finding`."""
        self.finding = str(finding)
        self.remedy = remedy
        super().__init__(with_remedy(self.finding, remedy), *more)

    def at(self, place: object) -> "InputError":
        """The same, headed by the file that it is about."""
        return InputError(f"{place}: {self.finding}", remedy=self.remedy)

    def worded(self, wording: Wording) -> str:
        return with_remedy(self.finding, self.remedy and self.remedy.worded(wording))


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that was probably meant: the same but for case or a unit, or else one spelt much like it."""
    choices = list(known)
    for choice in choices:
        if choice.lower() == word.lower() or choice.lower().startswith(word.lower() + "_"):
            return choice
    return next(iter(get_close_matches(word, choices, n=1, cutoff=0.7)), None)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    choices = list(known)
    if (meant := nearest(word, choices)) is not None:
        return f"Did you mean '{meant}'?"
    if not choices:
        return "None is defined."
    more = ", ..." if len(choices) > _MOST_LISTED else ""
    return f"Choose from: {', '.join(choices[:_MOST_LISTED])}{more}."
