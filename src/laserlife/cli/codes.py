"""The kinds of warning that the commands give themselves."""

from enum import StrEnum, auto


class CommandCode(StrEnum):
    LIGHT_NOT_IN_MW = auto()
    NO_DISTRIBUTION_TO_PLOT = auto()
