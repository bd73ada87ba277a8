"""Advice that names an option, as a Python caller reads it. cli/remedies.py and plan/remedies.py have their own words.

The command line imports this at its start, so it needs nothing beyond the standard library.
"""

from enum import StrEnum, auto

from laserlife.errors import InputError
from laserlife.notes import Remedy, Wording


class RemedyCode(StrEnum):
    STATE_EA = auto()
    STATE_N = auto()
    STATE_EA_OR_N = auto()
    STATE_N_OR_EA = auto()
    STATE_EA_FOR_MISSION = auto()
    STATE_LAW_TO_POOL = auto()
    STATE_T0 = auto()
    STATE_REGIMES = auto()
    GIVE_USE_LEVEL = auto()
    GIVE_LEVEL_FOR_LAW = auto()
    NAME_STRESS_FOR_N = auto()
    GIVE_STRESS_AND_USE = auto()
    GIVE_APERTURE = auto()
    GIVE_CRITERION = auto()
    GIVE_FAILURE_LEVEL = auto()
    CHOOSE_ANOTHER_PATH = auto()
    TURN_POOLING_OFF = auto()
    KEEP_SUDDEN_APART = auto()
    TELL_DEVICES_APART = auto()
    TRY_BURN_IN = auto()
    TRY_DRIFT = auto()
    CHECK_QUANTILES = auto()


PYTHON: Wording = {
    RemedyCode.STATE_EA: "State a value with LifeOptions(ea_ev=...).",
    RemedyCode.STATE_N: "State a value with LifeOptions(n=...).",
    RemedyCode.STATE_EA_OR_N: "State a value with LifeOptions(ea_ev=...) or LifeOptions(n=...).",
    RemedyCode.STATE_N_OR_EA: "State a value with LifeOptions(n=...) or LifeOptions(ea_ev=...).",
    RemedyCode.STATE_EA_FOR_MISSION: "State one with LifeOptions(ea_ev=...), or among the slopes of a Law.",
    RemedyCode.STATE_LAW_TO_POOL: "To pool several, state LifeOptions(ea_ev=..., n=...).",
    RemedyCode.STATE_T0: "State T0, as in DriftOptions(per_k={{'{subject}': 1 / T0}}).",
    RemedyCode.STATE_REGIMES: "State the exponent of each span of current with LifeOptions(regimes=...).",
    RemedyCode.GIVE_USE_LEVEL: "Give it, as in use={{'{subject}': VALUE}}.",
    RemedyCode.GIVE_LEVEL_FOR_LAW: "Give its level, as in stress={{'{subject}': VALUE}}.",
    RemedyCode.NAME_STRESS_FOR_N: "Give the data one, such as current_ma, or leave out LifeOptions(n=...).",
    RemedyCode.GIVE_STRESS_AND_USE: "Give it in both stress and use.",
    RemedyCode.GIVE_APERTURE: "Give Bias(aperture_um=...).",
    RemedyCode.GIVE_CRITERION: "Give at least one, such as Criterion.parse('ith_ma', '+50%').",
    RemedyCode.GIVE_FAILURE_LEVEL: (
        "If the readings are changes already, give the level: Criterion.parse(quantity, '{subject}')."
    ),
    RemedyCode.CHOOSE_ANOTHER_PATH: "Choose another with DriftOptions(path=...).",
    RemedyCode.TURN_POOLING_OFF: "A known baseline goes with DriftOptions(pooling='none').",
    RemedyCode.KEEP_SUDDEN_APART: (
        "If they are not caused by the drift, count them as random with DriftOptions(sudden='random')."
    ),
    RemedyCode.TELL_DEVICES_APART: (
        "If these are different devices, give each its own name in the column 'device'."
        " If the stress was stepped, convert its hours to one level."
    ),
    RemedyCode.TRY_BURN_IN: "Leave out the early failures, and fit the rest.",
    RemedyCode.TRY_DRIFT: "fit_drift gives a lower bound.",
    RemedyCode.CHECK_QUANTILES: "Check first and second.",
}


def advise(code: RemedyCode, subject: str = "") -> Remedy:
    """The remedy of this code, in Python's words."""
    return Remedy(code, PYTHON[code].format(subject=subject), subject)


class Argument(StrEnum):
    """What a study takes and checks. Each front end has its own name for it."""

    AT = auto()
    CONFIDENCE = auto()
    CURRENT_MA = auto()
    DEVICE_HOURS = auto()
    EXTINCTION_RATIO_DB = auto()
    FACTOR = auto()
    FACTOR_ON = auto()
    FAIL_AT = auto()
    FIT = auto()
    HOURS = auto()
    LN_A_SD = auto()
    MEDIAN_H = auto()
    PPM = auto()
    QUANTILE = auto()
    SHARE = auto()
    SIGMA = auto()
    STRESS_LIFE_H = auto()
    TARGET_FIT = auto()
    UNITS = auto()
    UNTIL_FIT = auto()
    USE_HOURS = auto()
    USE_LIFE_H = auto()


_PYTHON_NAMES = {
    Argument.AT: "at_h",
    Argument.FAIL_AT: "criterion",
    Argument.QUANTILE: "A quantile",
    Argument.STRESS_LIFE_H: "stress_h",
    Argument.UNTIL_FIT: "fit",
    Argument.USE_LIFE_H: "use_h",
}
"""Where the parameter is not called as the argument is."""


class BadArgument(InputError):
    """An error whose message begins with the name of an argument, as in "at_h is 0. Give a number above zero."."""

    def __init__(self, argument: Argument, complaint: str, heading: str = "") -> None:
        self.argument = argument
        self.complaint = complaint
        self.heading = heading
        super().__init__(self.worded({}))

    def __reduce__(self) -> tuple[type["BadArgument"], tuple[Argument, str, str]]:
        """Lets it be pickled, as by a pool of processes."""
        return BadArgument, (self.argument, self.complaint, self.heading)

    def at(self, place: object) -> "BadArgument":
        return BadArgument(self.argument, self.complaint, heading=f"{place}: {self.heading}")

    def worded(self, wording: Wording) -> str:
        python_name = _PYTHON_NAMES.get(self.argument, self.argument.value)
        return f"{self.heading}{wording.get(self.argument, python_name)} {self.complaint}"
