"""When the daemon was away."""

from dataclasses import replace

from laserlife.assessment.outages import outages_of
from laserlife.runs.pooling import pooled

HOUR_US = 3.6e9


def test_a_restart_ends_an_absence_whatever_its_message_says(eventful):
    records = eventful.records
    (away,) = outages_of(replace(records, events=records.events.assign(message="")))
    assert away.oven is None
    assert 0.5 <= (away.to_us - away.from_us) / HOUR_US < 0.75  # the ovens are logged every ten minutes


def test_the_first_start_of_each_pooled_run_is_no_restart(eventful):
    records = eventful.records
    (away,) = outages_of(records)
    assert outages_of(pooled([records, records])) == [away, away]
