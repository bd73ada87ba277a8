"""The kinds of time in a device's ledger, and what each counts for.

`seen`: polled throughout. `unseen`: not watched, but found still on afterwards; it ages the device and
is no evidence against random failures. `stray`: the same, at a current that a sweep or ramp left behind.
`unknown`: the output was found off, at some moment in this time; it counts for nothing.
"""

from typing import Literal

from laserlife.runs.state import DeviceState

Kind = Literal["seen", "unseen", "stray", "unknown"]

STRESS_KINDS = ("seen", "unseen")
"""Those that count as stress hours."""


def credit(device: DeviceState, kind: str, hours: float) -> None:
    """Add time of one kind to a device's totals."""
    if kind in STRESS_KINDS:
        device.stress_h += hours
    else:
        device.unknown_h += hours
    if kind == "unseen":
        device.unseen_h += hours
