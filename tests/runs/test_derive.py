import pytest

from laserlife.runs.derive import stopped_lasing


@pytest.mark.parametrize(
    ("status", "last_ith_ma", "stopped"),
    [("not_lasing", 10, True), ("not_lasing", 30, False), ("not_lasing", None, False), ("undetermined", 10, False)],
)
def test_only_a_sweep_well_past_the_last_threshold_shows_that_it_is_gone(status, last_ith_ma, stopped):
    assert stopped_lasing(status, last_ith_ma, top_ma=40) == stopped
