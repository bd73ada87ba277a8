"""Qualification studies. Each takes typed-in constants or a fitted model; a model's bounds carry through."""

import math

from laserlife.analysis.remedies import Argument, BadArgument


def positive(**numbers: float | None) -> None:
    """Refuse any number that is not above zero. Each keyword is the name of an `Argument`."""
    for name, value in numbers.items():
        if value is not None and not 0 < value < math.inf:
            raise BadArgument(Argument(name), f"is {value:g}. Give a number above zero.")


def fraction(**numbers: float | None) -> None:
    """Refuse any number that is not between 0 and 1. Each keyword is the name of an `Argument`."""
    for name, value in numbers.items():
        if value is not None and not 0 < value < 1:
            raise BadArgument(Argument(name), f"is {value:g}. Give a fraction between 0 and 1, such as 0.9.")
