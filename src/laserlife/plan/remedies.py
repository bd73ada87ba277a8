"""The remedies of the analysis, in terms of a plan's keys, for what is said about a stored run."""

from laserlife.analysis.remedies import RemedyCode
from laserlife.notes import Wording

_WHERE = "in the plan, or in --settings"

PLAN_KEYS: Wording = {
    RemedyCode.STATE_EA: f"State a value with analysis.ea_ev {_WHERE}.",
    RemedyCode.STATE_N: f"State a value with analysis.n {_WHERE}.",
    RemedyCode.STATE_EA_OR_N: f"State a value with analysis.ea_ev or analysis.n {_WHERE}.",
    RemedyCode.STATE_N_OR_EA: f"State a value with analysis.n or analysis.ea_ev {_WHERE}.",
    RemedyCode.STATE_EA_FOR_MISSION: f"State one with analysis.ea_ev {_WHERE}.",
    RemedyCode.STATE_LAW_TO_POOL: f"To pool several, state analysis.ea_ev and analysis.n {_WHERE}.",
    RemedyCode.STATE_T0: f"State T0 with analysis.t0_k {_WHERE}.",
    RemedyCode.STATE_REGIMES: f"State the exponent of each span of current with analysis.regimes {_WHERE}.",
    RemedyCode.GIVE_USE_LEVEL: f"Give it under [use] {_WHERE}.",
    RemedyCode.GIVE_LEVEL_FOR_LAW: f"Give its level under [use] {_WHERE}.",
    RemedyCode.NAME_STRESS_FOR_N: "Leave out analysis.n.",
    RemedyCode.GIVE_STRESS_AND_USE: "Give it both in the cells and under [use].",
    RemedyCode.GIVE_APERTURE: f"Give use.aperture_um {_WHERE}.",
    RemedyCode.GIVE_CRITERION: f'Give at least one, such as fail_at = "+50%" under [[criteria]] {_WHERE}.',
    RemedyCode.GIVE_FAILURE_LEVEL: (
        'If the readings are changes already, give the level: fail_at = "{subject}" under [[criteria]].'
    ),
    RemedyCode.CHOOSE_ANOTHER_PATH: f"Choose another analysis.path {_WHERE}.",
    RemedyCode.TURN_POOLING_OFF: 'A known baseline goes with analysis.pooling = "none".',
    RemedyCode.KEEP_SUDDEN_APART: (
        f'If they are not caused by the drift, count them as random with analysis.sudden = "random" {_WHERE}.'
    ),
    RemedyCode.TELL_DEVICES_APART: (
        "If these are different devices, give each its own serial."
        " If the stress was stepped, convert its hours to one level."
    ),
    RemedyCode.TRY_BURN_IN: "Look for a defect in the devices that failed first, and consider a burn-in.",
    RemedyCode.TRY_DRIFT: "The report gives a lower bound.",
    RemedyCode.CHECK_QUANTILES: "Check both quantiles.",
}
