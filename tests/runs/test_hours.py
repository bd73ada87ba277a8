import pytest

from laserlife.runs.hours import credit
from laserlife.runs.state import DeviceState


@pytest.mark.parametrize(
    ("kind", "stress_h", "unseen_h", "unknown_h"),
    [("seen", 2, 0, 0), ("unseen", 2, 2, 0), ("stray", 0, 0, 2), ("unknown", 0, 0, 2)],
)
def test_what_each_kind_of_time_counts_for(kind, stress_h, unseen_h, unknown_h):
    device = DeviceState("A1")
    credit(device, kind, 2)
    assert (device.stress_h, device.unseen_h, device.unknown_h) == (stress_h, unseen_h, unknown_h)
