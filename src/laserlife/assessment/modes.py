"""Sudden failures that share a recorded mode, each mode with a life distribution of its own."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from laserlife.analysis.drift.results import DriftResult
from laserlife.analysis.life.doubts import FEW_LIFETIMES
from laserlife.analysis.life.fit import fit_sample
from laserlife.analysis.life.modes import FEWEST_FOR_A_MODE
from laserlife.analysis.life.options import LifeOptions
from laserlife.analysis.life.results import LifeResult, ModeLife
from laserlife.analysis.life.sample import DEVICE, Sample
from laserlife.assessment.exposure import Coefficients, Exposure
from laserlife.runs.records import Records


def common_modes(records: Records, among: Collection[str]) -> dict[str, list[str]]:
    """By mode: the serials of these failures, where there are enough for a fit. Case does not part two modes."""
    spelled: dict[str, str] = {}
    members = defaultdict(list)
    for serial, recorded in records.classifications.items():
        if recorded.mode and recorded.counts and serial in among:
            members[spelled.setdefault(recorded.mode.casefold(), recorded.mode)].append(serial)
    return {mode: serials for mode, serials in members.items() if len(serials) >= FEWEST_FOR_A_MODE}


def fit_modes(
    records: Records, exposure: Exposure, drift: DriftResult | None, *, law: Coefficients, sudden: Collection[str]
) -> tuple[ModeLife, ...]:
    """A mode that gives no model at use conditions is left out, and its failures stay among the random ones."""
    if drift is None:
        return ()
    fitted = []
    for mode, serials in common_modes(records, sudden).items():
        life = _fit_mode(records, _sample_of(records, exposure, drift, law, failed=serials), drift.life.options)
        if life.model is not None and life.cause is not None:
            fitted.append(ModeLife(mode, len(serials), life))
    return tuple(fitted)


def failed_in(modes: Collection[ModeLife]) -> set[str]:
    return {serial for mode in modes for serial in mode.life.sample.labels[DEVICE][mode.life.sample.failed].tolist()}


def _sample_of(
    records: Records, exposure: Exposure, drift: DriftResult, law: Coefficients, *, failed: Collection[str]
) -> Sample:
    """Every other device has survived this mode for as long as it was on test."""
    serials = [life.device for life in drift.devices]
    raw_h = np.array([records.devices[serial].stress_h for serial in serials])
    lower_h = exposure.equivalent_h(law, serials, raw_h)
    upper_h = np.full(len(serials), np.inf)
    for row, life in enumerate(drift.devices):
        if life.basis == "sudden" and life.bounds_h:
            lower_h[row] = life.bounds_h[0]
            upper_h[row] = life.bounds_h[1] if life.device in failed else np.inf
    stress: Mapping[str, np.ndarray] = drift.crossings[0].readings.lot.stress
    return Sample.checked(lower_h, upper_h, count=1, stress=stress, labels={DEVICE: serials})


def _fit_mode(records: Records, sample: Sample, wear_out: LifeOptions) -> LifeResult:
    """With its own Ea and n if it has the failures for them, and otherwise with those of [random]."""
    own = replace(wear_out, ea_ev=None, n=None, sigma=None, regimes=())
    life = fit_sample(sample, own)
    stated = records.plan.random
    if stated is None or (sample.failures >= FEW_LIFETIMES and life.b10_h and life.b10_h.value):
        return life
    return fit_sample(sample, replace(own, ea_ev=stated.ea_ev, n=stated.n if len(sample.stress) > 1 else None))
