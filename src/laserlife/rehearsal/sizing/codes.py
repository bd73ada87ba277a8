"""The kinds of warning that `size` can give."""

from enum import StrEnum, auto


class SizingCode(StrEnum):
    GUESSES_ASSUMED = auto()
    NO_TARGET_TO_SIZE = auto()
    GUESS_MISSES_TARGET = auto()
    NO_SIZE_WILL_DO = auto()
    SIZE_EXTRAPOLATED = auto()
    READOUTS_THINNED = auto()
    NOT_SIMULATED = auto()
