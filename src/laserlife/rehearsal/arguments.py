"""Check what a Python caller gives to a rehearsal or a simulator."""

import math
from numbers import Real
from os import PathLike
from pathlib import Path

from laserlife.errors import InputError
from laserlife.runs.batches import Loading


def path_of(value: object, name: str) -> Path:
    if not isinstance(value, str | PathLike):
        raise InputError(f"{name} is of type {type(value).__name__}. Give the path of a file.")
    return Path(value)


def loading_of(batch: object, devices: object) -> Loading:
    if not isinstance(batch, str | None):
        raise InputError(f"batch is of type {type(batch).__name__}. Give its name as text, such as '2026-03-14-A'.")
    return Loading(batch, None if devices is None else path_of(devices, "devices"))


def duration(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} is {value!r}. Give a finite number, zero or more.")
    return float(value)
