"""What every driver of a role must do, checked against a simulator or against an instrument with a dummy load."""

import contextlib
import math
import socket
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from laserlife.clock import Clock, SystemClock
from laserlife.drivers.catalogue import MODELS, dialect_of
from laserlife.drivers.link import InstrumentError, Link, OutputOff
from laserlife.drivers.roles import MeterSetup, Model, Port, Role, SourceSetup

_SETUP = SourceSetup(limit_ma=20, limit_v=3)


@dataclass(frozen=True)
class _Trial:
    model: Model
    role: Role
    port: Port
    clock: Clock
    truth: Callable[[], float] | None

    def driver(self, *setup: SourceSetup) -> Any:
        return self.model.drivers[self.role](self.port, *setup)

    def expect(self, holds: object, rule: str) -> None:
        if not holds:
            raise AssertionError(f"The {self.role} driver breaks a rule: {rule}.")

    def agrees(self, value: float, rule: str, within: float) -> None:
        true = value if self.truth is None else self.truth()
        close = math.isfinite(value) and math.isclose(value, true, rel_tol=0.02, abs_tol=within)
        self.expect(close, f"{rule} ({value:g} against a true {true:g})")

    def refuses(self, action: Callable[[], object], error: type[Exception], rule: str) -> None:
        try:
            action()
        except error:
            return
        self.expect(False, rule)


def check_driver(
    model: Model,
    role: Role,
    address: str,
    *,
    port: int | None = None,
    options: Mapping[str, Any] | None = None,
    truth: Callable[[], float] | None = None,
    clock: Clock | None = None,
) -> None:
    """Raises `AssertionError`, naming the rule that is broken. It drives the instrument: never connect a laser.

    A source is taken to 10 mA with a limit of 3 V, and to 1 V if it can hold a voltage. An oven is set to 40 °C.
    `truth` tells, by some other way, what is really so: a source's current in mA, an oven's or thermocouple's °C,
    a meter's or voltmeter's reading, a switch's position, or how many relays are closed.
    """
    clock, options = clock or SystemClock(), options or {}
    dialect = next((dialect_of(name, options) for name, ours in MODELS.items() if ours is model), model.dialect)

    @contextlib.contextmanager
    def trial(address: str) -> Iterator[_Trial]:
        with contextlib.closing(Link("instrument", address, dialect, clock, 5.0)) as link:
            yield _Trial(model, role, Port(link, port, options), clock, truth)

    with trial(address) as live:
        _CHECKS[role](live)
        live.expect(not (errors := model.errors and model.errors(live.port)), f"it leaves no error behind ({errors})")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with trial(f"TCPIP0::127.0.0.1::{deaf.getsockname()[1]}::SOCKET") as dead:
            dead.refuses(lambda: _CHECKS[role](dead), InstrumentError, "a dead link raises InstrumentError")


def _source(trial: _Trial) -> None:
    for setup, level in [(_SETUP, 10.0), (replace(_SETUP, constant_voltage=True), 1.0)][
        : 1 + trial.model.constant_voltage
    ]:
        source = trial.driver(setup)
        source.switch_off()
        try:
            _cycle(trial, source, setup, level)
        finally:
            source.switch_off()


def _cycle(trial: _Trial, source: Any, setup: SourceSetup, level: float) -> None:
    expect = trial.expect
    source.configure()
    expect(source.state().configured and not source.state().on, "configure sets the limits and leaves the output off")
    other = trial.driver(replace(setup, limit_v=2 * setup.limit_v, limit_ma=2 * setup.limit_ma))
    expect(not other.state().configured, "other limits than the setup's are noticed")
    expect(not source.was_power_cycled(), "no power cycle is reported after configure")
    trial.refuses(lambda: source.set_level(level), OutputOff, "set_level raises OutputOff when the output is off")
    trial.clock.sleep(source.switch_on())
    expect(source.state().on and source.state().level == 0, "the output comes on at zero, whatever was set before")
    trial.agrees(0.0, "no current flows after switch_on", 0.05)
    source.set_level(level)
    trial.clock.sleep(trial.model.settle_s)
    trial.port.link.close()
    again = trial.driver(setup)
    expect(again.state().on and math.isclose(again.state().level, level, rel_tol=0.01), "reconnecting changes nothing")
    reading = again.measure()
    found = reading.voltage_v if setup.constant_voltage else reading.current_ma
    expect(math.isclose(found, level, rel_tol=0.02) and not reading.compliance, "it measures the level, in mA and V")
    trial.agrees(reading.current_ma, "it measures the current", 0.05)
    expect(source.switch_off() is True and source.switch_off() is False, "switch_off says whether it had been on")
    expect(not source.state().on, "switch_off switches off")
    trial.agrees(0.0, "no current flows after switch_off", 0.05)


def _oven(trial: _Trial) -> None:
    oven = trial.driver()
    try:
        oven.set_temperature(40.0, 60.0)
        oven.start()
        trial.port.link.close()
        trial.expect(abs(oven.setpoint_c() - 40) <= 0.1, "the setpoint reads back in °C, also after reconnecting")
        reading = oven.read()
        trial.expect(reading.running and not reading.alarms and reading.temp_c is not None, "it runs after start")
        trial.agrees(reading.temp_c, "it measures in °C", 0.5)
    finally:
        oven.stop()
    trial.expect(not oven.read().running or oven.setpoint_c() < 30, "stop ends the heating")


def _meter(trial: _Trial) -> None:
    meter = trial.driver()
    meter.configure(MeterSetup(1310.0, 20.0))
    trial.agrees(meter.light(), f"it reads in {trial.model.light_unit}", 1e-3)


def _switch(trial: _Trial) -> None:
    switch, give_up = trial.driver(), trial.clock.elapsed() + 10
    switch.select()
    while not switch.settled():
        trial.expect(trial.clock.elapsed() < give_up, "it settles")
        trial.clock.sleep(0.05)
    trial.agrees(trial.port.number or 1, "it is at its port once it has settled", 0.1)


def _relay(trial: _Trial) -> None:
    relays, port = trial.driver(), trial.port.number or 1
    for closed in ({port}, set[int]()):
        if closed:
            relays.close(port)
        else:
            relays.open([port, port + 1])
        trial.expect(relays.closed([port + 1, port]) == closed, "closed names the relays that are closed")
        trial.agrees(len(closed), "the relays move", 0.1)


_CHECKS: dict[Role, Callable[[_Trial], None]] = {
    "source": _source,
    "oven": _oven,
    "meter": _meter,
    "switch": _switch,
    "voltmeter": lambda trial: trial.agrees(trial.driver().voltage_v(), "it reads in V", 1e-3),
    "thermocouple": lambda trial: trial.agrees(trial.driver().temp_c(), "it reads in °C", 0.5),
    "relay": _relay,
}
