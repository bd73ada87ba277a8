"""The remedies of the analysis, in terms of the command line's flags."""

from laserlife.analysis.remedies import Argument, RemedyCode
from laserlife.notes import Wording

FLAGS: Wording = {
    RemedyCode.STATE_EA: "State a value with --ea (ea_ev in a plan).",
    RemedyCode.STATE_N: "State a value with --n (n in a plan).",
    RemedyCode.STATE_EA_OR_N: "State a value with --ea (ea_ev in a plan) or --n (n in a plan).",
    RemedyCode.STATE_N_OR_EA: "State a value with --n (n in a plan) or --ea (ea_ev in a plan).",
    RemedyCode.STATE_EA_FOR_MISSION: "State one with --ea.",
    RemedyCode.STATE_LAW_TO_POOL: "To pool several, give --ea and --n.",
    RemedyCode.STATE_T0: "State T0 with --t0-k (t0_k in a plan).",
    RemedyCode.STATE_REGIMES: "'laserlife calc accel' and a plan take an exponent for each span of current.",
    RemedyCode.GIVE_USE_LEVEL: "Give it, as in --use {subject}=VALUE.",
    RemedyCode.GIVE_LEVEL_FOR_LAW: "Give its level, as in --use {subject}=VALUE.",
    RemedyCode.NAME_STRESS_FOR_N: "Name one, as in --use current_ma=20.",
    RemedyCode.GIVE_STRESS_AND_USE: "Give it for both --stress and --use.",
    RemedyCode.GIVE_APERTURE: "Give device.aperture_um.",
    RemedyCode.GIVE_CRITERION: "Give at least one, such as --fail-at +50%.",
    RemedyCode.GIVE_FAILURE_LEVEL: "If the readings are changes already, give the level: --fail-at {subject}.",
    RemedyCode.CHOOSE_ANOTHER_PATH: "Choose another --path.",
    RemedyCode.TURN_POOLING_OFF: "A known baseline goes with --pooling none.",
    RemedyCode.KEEP_SUDDEN_APART: "If they are not caused by the drift, count them as random with --sudden random.",
    RemedyCode.TELL_DEVICES_APART: (
        "If these are different devices, name the columns that tell them apart with --device."
        " If the stress was stepped, convert its hours to one level."
    ),
    RemedyCode.TRY_BURN_IN: "Try life --burn-in.",
    RemedyCode.TRY_DRIFT: "'laserlife drift' gives a lower bound.",
    RemedyCode.CHECK_QUANTILES: "Check --quantile.",
    **{argument: "--" + argument.replace("_", "-") for argument in Argument},
}
