"""Which devices need a look, and how urgently."""

from types import SimpleNamespace

import numpy as np
import pytest

from laserlife.assessment.devices import Urgency, concerns_of, device_rows, needing_a_look, outliers

ALARM = SimpleNamespace(id=7, message="A1 is dim. Check its fibre.")


def concerns(state="active", reason="", missed=0, life=None, failed_screen=None, alarms=()):
    status = SimpleNamespace(state=state, reason=reason, missed=missed)
    found = concerns_of(status, life=life, failed_screen=failed_screen, alarms=alarms, planned_h=1000)
    return [(concern.urgency, concern.reason) for concern in found]


def life_of(life_h, basis, censored=False):
    return SimpleNamespace(life_h=life_h, basis=basis, censored=censored, criterion="+50%")


def test_a_life_is_a_concern_once_it_is_reached_or_falls_within_the_test():
    assert concerns(life=life_of(300, "observed")) == [(Urgency.ALARMING, "reached +50% at 300 h")]
    assert concerns(life=life_of(900, "extrapolated")) == [
        (Urgency.DRIFTING, "forecast to reach +50% at 900 h, within this test")
    ]
    assert concerns(life=life_of(1100, "extrapolated")) == []
    assert concerns(life=life_of(900, "no drift", censored=True)) == []


def test_a_living_device_has_all_its_concerns_and_a_dead_one_only_its_death():
    assert concerns(missed=2, failed_screen="too dim", alarms=[ALARM]) == [
        (Urgency.SUSPECT, "fails a screen: too dim"),
        (Urgency.MISSED_READOUTS, "missed 2 readout(s)"),
        (Urgency.ALARMING, "alarm 7: A1 is dim"),
    ]
    assert concerns(state="failed", reason="open", failed_screen="too dim", alarms=[ALARM]) == [
        (Urgency.OUT_OF_SERVICE, "failed: open")
    ]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        pytest.param([0.010, 0.011, 0.012, 0.013, 0.10], [4], id="far from the rest"),
        pytest.param([0.010, 0.011, 0.012, 0.10], [], id="too few to say"),
        pytest.param([0.001, 0.001, 0.001, 0.001, 0.015], [], id="too small to matter"),
        pytest.param([0.20, 0.20, 0.20, 0.20, 0.35], [], id="less than twice the median"),
        pytest.param([-0.06, -0.03, 0.0, 0.03, 0.10], [], id="within a wide spread"),
    ],
)
def test_an_outlier_is_far_from_its_cell_by_every_measure(changes, expected):
    assert np.flatnonzero(outliers(np.array(changes))).tolist() == expected


def test_a_dead_device_comes_first(eventful):
    assert needing_a_look(device_rows(eventful))[0].status.device == "B2"
