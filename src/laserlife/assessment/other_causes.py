"""All the failures of a run that its wear-out fit leaves out: at random, in a mode of their own, or excluded."""

from dataclasses import dataclass

from laserlife.analysis.all_causes import Sudden
from laserlife.assessment.exposure import Exposure
from laserlife.assessment.failures import Failure, exclusion_notes, failures_of, sudden_failures
from laserlife.assessment.modes import failed_in, fit_modes
from laserlife.assessment.random_failures import RandomRates, random_rates
from laserlife.assessment.wear_out import WearOut
from laserlife.notes import Note
from laserlife.runs.records import Records


@dataclass(frozen=True)
class OtherCauses:
    sudden: Sudden
    random: RandomRates
    failures: tuple[Failure, ...]
    """Every failure that was seen, whatever it counts as."""
    notes: tuple[Note, ...]


def other_causes(records: Records, exposure: Exposure, wear_out: WearOut) -> OtherCauses:
    drift = wear_out.drift
    failed = sudden_failures(records, drift, exposure.stress.index)
    modes = fit_modes(records, exposure, drift, law=wear_out.law, sudden=failed)
    in_a_mode = failed_in(modes)
    at_random = failed - in_a_mode
    random = random_rates(records, exposure, drift, at_random)
    failures = failures_of(records, drift, sudden=failed, in_a_mode=in_a_mode)
    of_modes = [note.at(f"Mode {mode.mode}") for mode in modes for note in mode.life.notes]
    sudden = Sudden(
        random_failures=len(at_random),
        random_fit=random.fit,
        modes=modes,
        early_share=random.early_share,
        in_life_fit=records.plan.analysis.sudden == "wearout",
    )
    return OtherCauses(sudden, random, failures, notes=(*exclusion_notes(failures), *of_modes, *random.notes))
