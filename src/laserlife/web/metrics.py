"""A source's runs as Prometheus metrics."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from laserlife.db.reader import Source, readers
from laserlife.runs.listing import run_label
from laserlife.runs.status import Status, plan_and_status


@dataclass(frozen=True)
class _Gauge:
    description: str
    labels: tuple[str, ...] = ()
    """Besides `run` and `test`, which all have."""


@dataclass(frozen=True)
class _Sample:
    gauge: str
    value: float | None
    labels: tuple[str, ...] = ()


_GAUGES = {
    "healthy": _Gauge("1 unless the test is unfinished and its daemon has exited or stopped answering"),
    "state": _Gauge("1 for the state that the test is in", labels=("state",)),
    "sweeps": _Gauge("Scheduled sweeps taken"),
    "sweeps_planned": _Gauge("Scheduled sweeps in all"),
    "alarms": _Gauge("Active alarms"),
    "last_reading_age_seconds": _Gauge("Since an oven was last read"),
    "devices": _Gauge("Devices in each state", labels=("state",)),
    "oven_temperature_celsius": _Gauge("As last read", labels=("oven",)),
    "oven_stress_hours": _Gauge("On its schedule", labels=("oven",)),
}
_ALWAYS_COUNTED = ("active", "held", "failed")
"""The states of devices that have a sample even if it is zero."""


def statuses(source: Source) -> dict[str, Status]:
    """The status of each of a source's runs, by the run's label."""
    by_run = {}
    with readers(source) as found:
        for reader in found:
            _, status = plan_and_status(source, reader)
            by_run[run_label(reader.run_id)] = status
    return by_run


def is_healthy(status: Status) -> bool:
    """A run is healthy unless it is unfinished and nothing watches it."""
    return status.state != "interrupted"


def metrics_text(source: Source) -> bytes:
    """In Prometheus's text format."""
    registry = CollectorRegistry()
    registry.register(_RunsCollector(statuses(source)))
    return generate_latest(registry)


class _RunsCollector(Collector):
    def __init__(self, runs: dict[str, Status]) -> None:
        self._runs = runs

    def collect(self) -> Iterator[GaugeMetricFamily]:
        families = {
            name: GaugeMetricFamily(f"laserlife_{name}", gauge.description, labels=("run", "test", *gauge.labels))
            for name, gauge in _GAUGES.items()
        }
        for run, status in self._runs.items():
            for sample in _samples(status):
                if sample.value is not None:
                    families[sample.gauge].add_metric((run, status.name, *sample.labels), float(sample.value))
        yield from families.values()


def _samples(status: Status) -> Iterator[_Sample]:
    yield _Sample("healthy", is_healthy(status))
    yield _Sample("state", value=1, labels=(status.state,))
    yield _Sample("sweeps", status.sweeps)
    yield _Sample("sweeps_planned", status.sweeps_planned)
    yield _Sample("alarms", len(status.alarms))
    yield _Sample("last_reading_age_seconds", status.last_reading_age_s)
    devices = dict.fromkeys(_ALWAYS_COUNTED, 0) | Counter(device.state for device in status.devices)
    for state, count in devices.items():
        yield _Sample("devices", count, labels=(state,))
    for oven in status.ovens:
        yield _Sample("oven_temperature_celsius", oven.temp_c, labels=(oven.oven,))
        yield _Sample("oven_stress_hours", oven.hours, labels=(oven.oven,))
