"""The one exception that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A fault in a plan, a file or an argument. The message names the place and the remedy."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    choices = list(known)
    near = [c for c in choices if c.lower() == word.lower() or c.lower().startswith(word.lower() + "_")]
    near = near or get_close_matches(word, choices, n=1, cutoff=0.7)
    if near:
        return f"Did you mean '{near[0]}'?"
    if not choices:
        return "None is defined."
    more = ", ..." if len(choices) > 30 else ""
    return f"Choose from: {', '.join(choices[:30])}{more}."
