"""A link to each instrument of a plan, and drivers for its channels. Nothing is opened until it is used."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

from laserlife.clock import Clock, side_by_side
from laserlife.drivers.address import plain_adapter
from laserlife.drivers.bus import Bus
from laserlife.drivers.catalogue import MANUAL, dialect_of, model_named
from laserlife.drivers.link import TERMINATORS, InstrumentError, Link, squeeze
from laserlife.drivers.roles import (
    Meter,
    Model,
    Oven,
    Port,
    Relays,
    Role,
    Source,
    SourceSetup,
    Switch,
    Thermocouple,
    Voltmeter,
)
from laserlife.drivers.transport import Backend, SerialLine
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
        self._drivers: dict[tuple[Role, str], Any] = {}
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
        if spec.identity:
            dialect = replace(dialect, identity_pattern=re.escape(squeeze(spec.identity)))
        line = SerialLine(
            baud=spec.baud or dialect.baud,
            data_bits=spec.data_bits,
            parity=spec.parity,
            stop_bits=spec.stop_bits,
            flow_control=spec.flow_control,
        )
        return Link(
            name, spec.address, dialect, self.clock, spec.timeout_s, library=spec.visa_library, bus=bus, line=line
        )

    def model(self, wire: str) -> Model:
        return model_named(self.instruments[split_port(wire)[0]].model)

    def link(self, wire: str) -> Link:
        return self.links[split_port(wire)[0]]

    def port(self, wire: str) -> Port:
        name, number = split_port(wire)
        return Port(self.links[name], number if ":" in wire else None, self.instruments[name].options)

    def source(self, wire: str, setup: SourceSetup) -> Source:
        return _in_turns(self.model(wire).drivers["source"](self.port(wire), setup), self.link(wire))

    def oven(self, wire: str) -> Oven:
        return self._driver("oven", wire)

    def meter(self, wire: str) -> Meter:
        return self._driver("meter", wire)

    def switch(self, wire: str) -> Switch:
        return self._driver("switch", wire)

    def voltmeter(self, wire: str) -> Voltmeter:
        return self._driver("voltmeter", wire)

    def thermocouple(self, wire: str) -> Thermocouple:
        return self._driver("thermocouple", wire)

    def relays(self, wire: str) -> Relays:
        return self._driver("relay", wire)

    def _driver(self, role: Role, wire: str) -> Any:
        if (role, wire) not in self._drivers:
            self._drivers[role, wire] = _in_turns(self.model(wire).drivers[role](self.port(wire)), self.link(wire))
        return self._drivers[role, wire]

    def settle_s(self, wire: str) -> float:
        """The wait between a change and a reading: the plan's, or else the model's."""
        stated = self.instruments[split_port(wire)[0]].settle_s
        return self.model(wire).settle_s if stated is None else stated

    def identify(self) -> dict[str, str | InstrumentError]:
        """Asks each instrument who it is, and changes nothing."""
        found = side_by_side(self.clock, [partial(_identity, link) for link in self.links.values()])
        return dict(zip(self.links, found, strict=True))


def _identity(link: Link) -> str | InstrumentError:
    with link.turn():
        link.retry_now()
        try:
            return link.connect()
        except InstrumentError as error:
            return error


def _in_turns(driver: object, link: Link) -> Any:
    """The driver's methods, each of which keeps the bus until it returns.

    A driver may select a channel in one exchange and use it in the next, and another task must not come in between.
    """

    def in_turn(method: Callable[..., Any], *arguments: Any) -> Any:
        with link.turn():
            link.confirm_identity()
            return method(*arguments)

    methods = [name for name in dir(type(driver)) if name[0] != "_" and callable(getattr(type(driver), name))]
    return SimpleNamespace(**{name: partial(in_turn, getattr(driver, name)) for name in methods})


@contextmanager
def open_rack(instruments: Mapping[str, Instrument], clock: Clock, backend: Backend = VISA) -> Iterator[Rack]:
    rack = Rack(instruments, clock, backend)
    try:
        yield rack
    finally:
        for link in rack.links.values():
            link.close()
