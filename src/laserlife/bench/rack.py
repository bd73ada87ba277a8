"""A driver for each instrument of a plan. Nothing is opened until it is used."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from laserlife.bench.plan.model import Instrument, Plan
from laserlife.clock import Clock
from laserlife.drivers import MODELS
from laserlife.drivers.link import InstrumentError, Link
from laserlife.drivers.roles import SourceSetup

Rack = dict[str, Any]
"""Drivers by name, each of its model's role."""


@contextmanager
def open_rack(instruments: Mapping[str, Instrument], clock: Clock) -> Iterator[Rack]:
    rack = {}
    for name, spec in instruments.items():
        model = MODELS[spec.model]
        rack[name] = model.driver(Link(name, spec.address, model.dialect, clock, spec.timeout_s, spec.visa_library))
    try:
        yield rack
    finally:
        for driver in rack.values():
            driver.link.close()


def source_setup(plan: Plan, name: str) -> SourceSetup:
    spec, volts = plan.instruments[name], plan.limits.voltage_v * len(plan.strings[name])
    return SourceSetup(plan.limits.current_ma, volts, spec.interlock, spec.four_wire, spec.rear_terminals)


def identify(rack: Rack) -> dict[str, str | InstrumentError]:
    """Asks each instrument who it is, and changes nothing."""
    found: dict[str, str | InstrumentError] = {}
    for name, driver in rack.items():
        try:
            driver.link.retry_now()
            found[name] = driver.link.connect()
        except InstrumentError as error:
            found[name] = error
    return found
