"""Which devices pass the plan's screens."""

from laserlife.assessment.screening import screening_of


def test_a_dead_device_fails_and_lowers_the_yield(eventful):
    assert eventful.screened["B2"] == "stopped lasing"
    assert eventful.lot_yield.value == 0.8


def test_no_device_passes_on_its_baseline_alone(eventful):
    baselines = eventful.levelled[eventful.levelled.stress_h == 0]
    assert screening_of(eventful.records, baselines).judged == {"B2": "stopped lasing"}


def test_a_limit_that_was_broken_once_stays_broken(eventful):
    readings = eventful.levelled.copy()
    first, second = readings.index[readings.serial == "A1"][:2]
    readings.loc[second, "ith_ma"] = 2 * readings.ith_ma[first]
    assert screening_of(eventful.records, readings).judged["A1"] == "ith_ma moved +100.0 %"
