"""The kinds of time in a device's ledger, and what each counts for.

`seen`: polled throughout. `unseen`: not watched, but found still on afterwards; it ages the device and
is no evidence against random failures. `stray`: the same, at a current that a sweep or ramp left behind.
`unknown`: the stress was found to have ended, at some moment in this time; it counts for nothing.
"""

from laserlife.runs.state import DeviceState, Segment, TimeKind

STRESS_KINDS = ("seen", "unseen")
"""Those that count as stress hours."""


def kind_for(device: DeviceState, segment: Segment) -> TimeKind:
    """What its channel's time is to one device."""
    return "unknown" if device.unfed else segment.kind


def credit(device: DeviceState, kind: str, hours: float) -> None:
    """Add time of one kind to a device's totals."""
    if kind in STRESS_KINDS:
        device.stress_h += hours
    else:
        device.unknown_h += hours
    if kind == "unseen":
        device.unseen_h += hours
