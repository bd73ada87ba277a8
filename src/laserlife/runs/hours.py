"""The kinds of time in a device's ledger, and what each counts for."""

from typing import Literal

from laserlife.runs.state import DeviceState

Kind = Literal["seen", "unseen", "stray", "unknown"]


def credit(device: DeviceState, kind: str, hours: float) -> None:
    device.stress_h += hours * (kind in ("seen", "unseen"))
    device.unseen_h += hours * (kind == "unseen")
    device.unknown_h += hours * (kind in ("stray", "unknown"))
