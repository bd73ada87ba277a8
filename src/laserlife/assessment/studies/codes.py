"""The kinds of warning that a study can give. Their values are public, in the `notes` of its JSON."""

from enum import StrEnum, auto


class StudyCode(StrEnum):
    SIMULATED_SOURCE = auto()
    LAW_IN_JUNCTION_TEMPERATURE = auto()
    FACTOR_TOO_LARGE = auto()
    SWIFT_EXPONENT_CHOICE = auto()
    SWIFT_TEST_IN_OVERSTRESS = auto()
    SPARES_FOR_WEAR_OUT_ONLY = auto()
    NO_HAZARD_PEAK = auto()
    HAZARD_OUT_OF_RANGE = auto()
    HAZARD_NEVER_REACHED = auto()
    FIT_WITHOUT_CURRENT = auto()
    TAKEN_AS_ONE_POPULATION = auto()
    FIRST_MODE_ONLY = auto()
    FITTED_CLAIM_ONLY = auto()
    SUDDEN_FAILURES_LEFT_OUT = auto()
    BIAS_HELD_TO_TESTED = auto()
    NO_MISSION_TARGET = auto()
    NO_CURRENT_EXPONENT = auto()
    TARGET_SETS_NO_BIAS_LIMIT = auto()
    EXPONENT_SCATTER_OVERSTATED = auto()
    BEYOND_FIRST_FAILURES = auto()
    LINK_DOES_NOT_CLOSE = auto()
    FLAG_WITHOUT_EFFECT = auto()
    CRITERION_READ_AS_FRACTION = auto()
