"""Every query that a test depends on, sent once so that one which fails does so before the test. Nothing is lit."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from laserlife.bench.rack.probes import LightPath
from laserlife.bench.rack.rack import Rack
from laserlife.drivers.catalogue import DESCRIBED, MANUAL
from laserlife.drivers.link import InstrumentError, NoValue, OutputOff
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import WiredDevice, split_port
from laserlife.plan.sources import source_setup


def trials_of(plan: BenchPlan, rack: Rack, name: str) -> list[Callable[[], object]]:
    """Those of one instrument: one for each role and port. Each raises `InstrumentError` if it fails."""
    trials = {(role, wire): trial for role, wire, trial in _trials(plan, rack) if split_port(wire)[0] == name}
    return list(trials.values())


def _trials(plan: BenchPlan, rack: Rack) -> Iterator[tuple[str, str, Callable[[], object]]]:
    for wire in [*plan.strings, *plan.sweep_sources]:
        yield "source", wire, partial(_try_source, plan, rack, wire)
    for wire in plan.ovens:
        spec = plan.instruments[split_port(wire)[0]]
        if spec.model != MANUAL:
            yield "oven", wire, partial(_try_oven, rack, wire)
        if spec.thermocouple:
            yield "thermocouple", spec.thermocouple, rack.thermocouple(spec.thermocouple).temp_c
    for device in plan.devices:
        yield "meter", device.meter, partial(_try_meter, plan, rack, device)
        if device.switch:
            yield "switch", device.switch, rack.switch(device.switch).settled
        for wire in filter(None, (device.voltmeter, device.shunt)):
            yield "voltmeter", wire, rack.voltmeter(wire).voltage_v
        if device.relay:
            name, port = split_port(device.relay)
            yield "relay", device.relay, partial(rack.relays(name).closed, [port])


def _try_source(plan: BenchPlan, rack: Rack, wire: str) -> None:
    """A source meter cannot measure while it is off, and the measuring query of each of ours is known to work."""
    setup = source_setup(plan, wire)
    source: Any = rack.source(wire, setup)
    is_on = source.state().on
    link = rack.link(wire)
    envelope_of = rack.model(wire).envelope_of
    if envelope_of and (shortfall := setup.beyond(envelope_of(link.identity or ""))):
        raise InstrumentError(f"{link.name}: this instrument {shortfall}. Lower a limit")
    if not is_on and plan.instruments[split_port(wire)[0]].model == DESCRIBED["source"]:
        source.try_measuring()


def _try_oven(rack: Rack, wire: str) -> None:
    rack.oven(wire).read()
    rack.oven(wire).setpoint_c()


def _try_meter(plan: BenchPlan, rack: Rack, device: WiredDevice) -> None:
    meter = rack.meter(device.meter)
    if rack.model(device.meter).meter_needs_own_channel:
        # It is not set up: if the plan names the wrong channel, that would switch off a laser.
        with suppress(NoValue, OutputOff):
            meter.light()
    else:
        LightPath(plan, rack, device).prepare()
        meter.light()
