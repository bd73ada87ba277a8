"""The kinds of warning that assessing a run adds to those of the analysis."""

from enum import StrEnum, auto


class AssessmentCode(StrEnum):
    # Corrections of the light
    METER_DRIFTED = auto()
    REFERENCE_LEFT_OUT = auto()
    BENCH_JUMPS_LEVELLED = auto()
    RESEATING_LEVELLED = auto()

    # Wear-out
    NO_FAILURE_CRITERION = auto()
    ONLY_BASELINE = auto()
    CRITERION_NOT_READ = auto()
    DRIFT_NOT_FITTED = auto()
    STEPS_NEED_LAW = auto()
    STEPS_USE_FITTED_LAW = auto()
    NO_USE_CONDITIONS = auto()

    # Self-heating
    THERMAL_NOT_MEASURED = auto()
    THERMAL_NOT_USED = auto()

    # Failures
    FAILURES_EXCLUDED = auto()
    SUDDEN_FAILURES_EARLY = auto()

    # What the records leave open
    TEMPERATURE_ON_TRUST = auto()
    UNWATCHED_HOURS = auto()
    NO_RANDOM_BOUND_FROM_FILES = auto()
    SCREEN_NOT_READ = auto()
    TOO_FEW_FOR_OUTLIERS = auto()
    IMPORT_WARNING = auto()
    """A warning that an import stored without a code, or with one that this version does not know."""

    # Many batches
    RUN_GIVEN_TWICE = auto()
    FILE_WITHOUT_TEST = auto()
    SIMULATED_LEFT_OUT = auto()
    SIMULATED_AMONG_REAL = auto()
    BATCH_NOT_ENDED = auto()
    BATCH_NOT_SCREENED = auto()
    SCREENS_DIFFER = auto()
    PASSED_AFTER_FAILING = auto()
