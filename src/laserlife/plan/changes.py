"""Compare a plan with the one that a test has been running."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from laserlife.plan.model import Plan

_HARMLESS_SECTIONS = {
    "criteria",
    "screens",
    "use",
    "analysis",
    "random",
    "mission",
    "fleet",
    "alerts",
    "backup",
    "report",
    "push",
    "simulation",
}
_HARMLESS_KEYS = {
    "test": {"name", "operator", "notes", "part", "devices_file"},
    "instruments": {"calibrated", "timeout_s"},
    "devices": {"lot", "socket", "aperture_um"},
    "readout": {"power_at_ma", "current_for_mw", "jump_pct"},
    "safety": {"log_s", "settle_timeout_s"},
}


@dataclass(frozen=True)
class Change:
    place: tuple[str, ...]
    old: Any
    new: Any

    @property
    def harmless(self) -> bool:
        """It alters nothing that a device experiences or that is measured."""
        if self.place[0] in _HARMLESS_SECTIONS:
            return True
        if self._whole or "options" in self.place:
            return False
        return self.place[-1] in _HARMLESS_KEYS.get(self.place[0], ())

    @property
    def addition(self) -> bool:
        return self._whole and self.old is None

    @property
    def _whole(self) -> bool:
        """It adds or removes a whole instrument, cell or device."""
        return len(self.place) == 2 and self.place[0] in ("instruments", "cells", "devices")

    def __str__(self) -> str:
        name = ".".join(self.place)
        if self._whole:
            return f"{name} {'added' if self.addition else 'removed'}"
        return f"{name}: {self.old} -> {self.new}"


def changes_between(old: Plan, new: Plan) -> list[Change]:
    return list(_differences((), _keyed(old), _keyed(new)))


def _keyed(plan: Plan) -> dict[str, Any]:
    """Cells and devices go by name, so that their order makes no difference."""
    stored = plan.stored()
    return stored | {
        "cells": {cell["name"]: cell for cell in stored["cells"]},
        "devices": {device["serial"]: device for device in stored["devices"]},
    }


def _differences(place: tuple[str, ...], old: Any, new: Any) -> Iterator[Change]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differences((*place, key), old.get(key), new.get(key))
    elif old != new:
        yield Change(place, old, new)
