"""A constant failure rate: its chi-square bound, and the device-hours that a target takes."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from laserlife.analysis.rates import FIT_HOURS, random_fit_bound
from laserlife.analysis.studies import fraction, positive
from laserlife.analysis.studies.fleet import device_hours_needed
from laserlife.errors import InputError
from laserlife.notes import Noted


@dataclass(frozen=True)
class RandomRateStudy(Noted):
    """The rate that was observed and its bound, in FIT."""

    failures: int
    device_hours: float | None
    observed_fit: float | None
    upper_fit: float | None
    """The one-sided bound. Both rates are None without device-hours."""
    device_hours_needed: float | None
    """In all, to show the target with no more failures. None without a target."""
    factor: float | None = None
    """From a test's stress to use. It and the next two are None unless the test is given as devices and hours."""
    devices_needed: int | None = None
    """For the target, with the test's hours."""
    hours_needed: float | None = None
    """For the target, with the test's devices."""


def random_rate_from_counts(
    failures: int, device_hours: float | None, *, confidence: float = 0.9, target_fit: float | None = None
) -> RandomRateStudy:
    """Bounds the rate from the failures seen in so many device-hours at use conditions."""
    fraction(confidence=confidence)
    positive(device_hours=device_hours)
    observed_fit = None
    upper_fit = None
    needed_h = None
    if device_hours is not None:
        observed_fit = failures / device_hours * FIT_HOURS
        upper_fit = random_fit_bound(failures, device_hours, confidence)
    if target_fit is not None:
        needed_h = device_hours_needed(target_fit, failures, confidence)
    return RandomRateStudy(
        failures, device_hours, observed_fit=observed_fit, upper_fit=upper_fit, device_hours_needed=needed_h
    )


def random_rate_from_test(
    failures: int,
    devices: int,
    hours: float,
    *,
    factor: float = 1.0,
    confidence: float = 0.9,
    target_fit: float | None = None,
) -> RandomRateStudy:
    """Bounds the rate in use from a test whose every hour is worth `factor` hours of use."""
    positive(hours=hours, factor=factor)
    if failures > devices:
        raise InputError(f"{devices} device(s) cannot have {failures} failures. Give no more failures than devices.")
    study = random_rate_from_counts(failures, devices * hours * factor, confidence=confidence, target_fit=target_fit)
    if study.device_hours_needed is None:
        return replace(study, factor=factor)
    on_test_h = study.device_hours_needed / factor
    if not math.isfinite(on_test_h / hours):
        raise InputError("No number of devices would show that target. Check it, and the hours.")
    return replace(study, factor=factor, devices_needed=math.ceil(on_test_h / hours), hours_needed=on_test_h / devices)


def random_rate_from_run(db: Path, *, confidence: float = 0.9, target_fit: float | None = None) -> RandomRateStudy:
    """Bounds the rate from a stored run's random failures and its watched hours."""
    # These are slow to import, and a bound from counts needs neither.
    from laserlife.assessment.assess import assess_run
    from laserlife.assessment.studies.fits import is_database

    fraction(confidence=confidence)
    if not is_database(db):
        raise InputError(
            f"{db} is not a test's database, so it has no record of watched device-hours. Give the numbers instead."
        )
    rate = assess_run(db).random
    if rate is None:
        raise InputError(
            f"{db} has no random rate at use conditions. Its plan needs [use] and [random], and hours on test."
        )
    return random_rate_from_counts(rate.failures, rate.device_hours, confidence=confidence, target_fit=target_fit)
