"""The kinds of warning that an analysis can give. Their values are public, in the `notes` of all JSON."""

from enum import StrEnum, auto


class AnalysisCode(StrEnum):
    # One L-I sweep
    POINTS_DROPPED = auto()
    LIGHT_SIGN_REVERSED = auto()
    TOO_FEW_POINTS = auto()
    NO_LIGHT = auto()
    NO_CLEAR_KNEE = auto()
    LIGHT_WITHOUT_KNEE = auto()
    SOFT_KNEE = auto()
    METHOD_FINDS_NO_THRESHOLD = auto()
    SWEEP_ENDS_NEAR_THRESHOLD = auto()
    COARSE_CURRENT_STEPS = auto()
    CURRENT_NOT_REACHED = auto()
    POWER_NOT_REACHED = auto()

    # Drift
    LONE_READINGS_DROPPED = auto()
    STEP_IN_READINGS = auto()
    READOUT_TEMPERATURE_DIFFERS = auto()
    TOO_FEW_READINGS = auto()
    STRAIGHT_LINE_ASSUMED = auto()
    NO_WEAR_OUT = auto()
    TOO_LITTLE_DRIFT = auto()
    SUDDEN_FAILURES = auto()
    FAILED_AT_START = auto()
    LONG_EXTRAPOLATION = auto()
    PATH_MATTERS = auto()
    BACK_TEST_FAILED = auto()

    # Life
    NO_USE_LEVEL = auto()
    TOO_FEW_FAILURES = auto()
    FAILURES_AT_ONE_LEVEL = auto()
    STRESSES_CONFOUNDED = auto()
    NO_BEST_FIT = auto()
    LACK_OF_FIT = auto()
    SIGMA_DIFFERS = auto()
    OTHER_DISTRIBUTION_FITS_BETTER = auto()
    BOUNDS_LEFT_OUT = auto()
    FEW_LIFETIMES = auto()
    ACCELERATION_NOT_SHOWN = auto()
    EARLY_FAILURES = auto()
    NO_CREDIT_FOR_MILDER_USE = auto()
    LOWER_BOUND_ONLY = auto()
    NO_BOUND_AT_USE = auto()
    OPEN_BOUND = auto()
    TOO_FEW_FOR_BURN_IN = auto()
    FAILURES_NOT_DIED_DOWN = auto()

    # Studies
    DEVICES_WITHOUT_PAIR = auto()
    SCATTER_FROM_TEST = auto()
    NO_SCATTER = auto()
    SCATTER_UNEXPLAINED = auto()
    STRAIN_EXTRAPOLATED = auto()
