"""A source's runs as Prometheus metrics."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from laserlife.db.reader import Source, readers
from laserlife.runs.listing import run_label
from laserlife.runs.status import Status, plan_and_status

_GAUGES = {
    "healthy": ("1 unless the test is unfinished and its daemon gone or stale", ()),
    "state": ("1 for the state that the test is in", ("state",)),
    "sweeps": ("Scheduled sweeps taken", ()),
    "sweeps_planned": ("Scheduled sweeps in all", ()),
    "alarms": ("Active alarms", ()),
    "last_reading_age_seconds": ("Since an oven was last read", ()),
    "devices": ("Devices in each state", ("state",)),
    "oven_temperature_celsius": ("As last read", ("oven",)),
    "oven_stress_hours": ("On its schedule", ("oven",)),
}


def statuses(source: Source) -> dict[str, Status]:
    with readers(source) as found:
        return {run_label(reader.run_id): plan_and_status(source, reader)[1] for reader in found}


def metrics_text(source: Source) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Runs(statuses(source)))
    return generate_latest(registry)


class _Runs(Collector):
    def __init__(self, runs: dict[str, Status]) -> None:
        self._runs = runs

    def collect(self) -> Iterator[GaugeMetricFamily]:
        gauges = {
            name: GaugeMetricFamily(f"laserlife_{name}", text, labels=("run", "test", *labels))
            for name, (text, labels) in _GAUGES.items()
        }
        for run, status in self._runs.items():
            states = dict.fromkeys(("active", "held", "failed"), 0) | Counter(device.state for device in status.devices)
            samples: list[tuple[Any, ...]] = [
                ("healthy", status.state != "interrupted"),
                ("state", 1, status.state),
                ("sweeps", status.sweeps),
                ("sweeps_planned", status.sweeps_planned),
                ("alarms", len(status.alarms)),
                ("last_reading_age_seconds", status.last_reading_age_s),
                *(("devices", count, state) for state, count in states.items()),
                *(("oven_temperature_celsius", oven.temp_c, oven.oven) for oven in status.ovens),
                *(("oven_stress_hours", oven.hours, oven.oven) for oven in status.ovens),
            ]
            for name, value, *labels in samples:
                if value is not None:
                    gauges[name].add_metric((run, status.name, *labels), float(value))
        yield from gauges.values()
