"""The qualification studies as functions. docs/studies.md describes them.

Those that take a law take a `Law` of known constants, or the `model` of a fit, whose bounds then carry through.
The examples assume `import numpy as np` and `from laserlife import Estimate, calc, fit_drift`.
"""

from laserlife.analysis.life.law import Law
from laserlife.analysis.rates import random_fit_bound
from laserlife.analysis.studies.accel import constant_from_lives, factor
from laserlife.analysis.studies.cycling import cycle_life
from laserlife.analysis.studies.fatigue import Cycle, coffin_manson, engelmaier, norris_landzberg, phase_coarsening
from laserlife.analysis.studies.fleet import device_hours_needed, spares
from laserlife.analysis.studies.link import link_budget, oma_above_average_db
from laserlife.analysis.studies.mission import Bias, Profile, largest_bias, run_mission
from laserlife.analysis.studies.montecarlo import monte_carlo, simulate_pairs
from laserlife.analysis.studies.pairs import Pairs
from laserlife.analysis.studies.wearout import hours_to_ppm, hours_until_hazard, law_from_quantiles, wear_out

__all__ = [
    "Bias",
    "Cycle",
    "Law",
    "Pairs",
    "Profile",
    "coffin_manson",
    "constant_from_lives",
    "cycle_life",
    "device_hours_needed",
    "engelmaier",
    "factor",
    "hours_to_ppm",
    "hours_until_hazard",
    "largest_bias",
    "law_from_quantiles",
    "link_budget",
    "monte_carlo",
    "norris_landzberg",
    "oma_above_average_db",
    "phase_coarsening",
    "random_fit_bound",
    "run_mission",
    "simulate_pairs",
    "spares",
    "wear_out",
]
