"""A link to each instrument of a plan, and drivers for its channels. Nothing is opened until it is used."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from laserlife.clock import Clock
from laserlife.drivers.address import plain_adapter
from laserlife.drivers.bus import Bus
from laserlife.drivers.catalogue import MANUAL, dialect_of, model_named
from laserlife.drivers.link import TERMINATORS, InstrumentError, Link
from laserlife.drivers.roles import (
    Meter,
    Model,
    Oven,
    Port,
    Relays,
    Source,
    SourceSetup,
    Switch,
    Thermocouple,
    Voltmeter,
)
from laserlife.drivers.transport import Backend
from laserlife.drivers.visa import VISA
from laserlife.plan.sections import Instrument, split_port


class Rack:
    def __init__(self, instruments: Mapping[str, Instrument], clock: Clock, backend: Backend = VISA) -> None:
        self.instruments = instruments
        self.clock = clock
        self._backend = backend
        self.links: dict[str, Link] = {}
        """A manual oven has none. A laser driver and a TEC in one box share one."""
        self._buses: dict[str, Bus] = {}
        link_to_box: dict[object, Link] = {}
        for name, spec in instruments.items():
            if spec.model != MANUAL:
                self.links[name] = link_to_box.setdefault(spec.box, self.new_link(name, spec))

    def new_link(self, name: str, spec: Instrument) -> Link:
        dialect = dialect_of(spec.model, spec.options)
        if spec.terminator:
            dialect = replace(dialect, terminator=TERMINATORS[spec.terminator], serial_terminator=None)
        adapter = plain_adapter(spec.prologix) if spec.prologix else None
        bus = self._buses.setdefault(spec.bus, Bus(adapter, spec.visa_library, self._backend))
        dialect = replace(dialect, baud=spec.baud or dialect.baud)
        return Link(
            name, spec.address, dialect, self.clock, timeout_s=spec.timeout_s, library=spec.visa_library, bus=bus
        )

    def model(self, wire: str) -> Model:
        return model_named(self.instruments[split_port(wire)[0]].model)

    def link(self, wire: str) -> Link:
        return self.links[split_port(wire)[0]]

    def port(self, wire: str) -> Port:
        name, number = split_port(wire)
        return Port(self.links[name], number if ":" in wire else None, self.instruments[name].options)

    def source(self, wire: str, setup: SourceSetup) -> Source:
        return self.model(wire).drivers["source"](self.port(wire), setup)

    def oven(self, wire: str) -> Oven:
        return self.model(wire).drivers["oven"](self.port(wire))

    def meter(self, wire: str) -> Meter:
        return self.model(wire).drivers["meter"](self.port(wire))

    def switch(self, wire: str) -> Switch:
        return self.model(wire).drivers["switch"](self.port(wire))

    def voltmeter(self, wire: str) -> Voltmeter:
        return self.model(wire).drivers["voltmeter"](self.port(wire))

    def thermocouple(self, wire: str) -> Thermocouple:
        return self.model(wire).drivers["thermocouple"](self.port(wire))

    def relays(self, wire: str) -> Relays:
        return self.model(wire).drivers["relay"](self.port(wire))

    def settle_s(self, wire: str) -> float:
        """The wait between a change and a reading: the plan's, or else the model's."""
        stated = self.instruments[split_port(wire)[0]].settle_s
        return self.model(wire).settle_s if stated is None else stated

    def identify(self) -> dict[str, str | InstrumentError]:
        """Asks each instrument who it is, and changes nothing."""
        found: dict[str, str | InstrumentError] = {}
        for name, link in self.links.items():
            try:
                link.retry_now()
                found[name] = link.connect()
            except InstrumentError as error:
                found[name] = error
        return found


@contextmanager
def open_rack(instruments: Mapping[str, Instrument], clock: Clock, backend: Backend = VISA) -> Iterator[Rack]:
    rack = Rack(instruments, clock, backend)
    try:
        yield rack
    finally:
        for link in rack.links.values():
            link.close()
