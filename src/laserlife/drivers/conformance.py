"""What every driver of a role must do, checked against a simulator or against an instrument with a dummy load."""

import contextlib
import math
import socket
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from laserlife.clock import Clock, SystemClock
from laserlife.drivers.catalogue import dialect_with
from laserlife.drivers.link import InstrumentError, Link, OutputOff
from laserlife.drivers.roles import MeterSetup, Model, Port, Role, Source, SourceSetup

_SETUP = SourceSetup(limit_ma=20, limit_v=3)
_TIMEOUT_S = 5.0
_LONGEST_MOVE_S = 10
# How far a reading near zero may be from the truth. Any other may be 2 % off.
_WITHIN_MA = 0.05
_WITHIN_K = 0.5


@dataclass(frozen=True)
class Trial:
    """One driver's check against the rules of its role, over a link that the caller has made."""

    model: Model
    role: Role
    port: Port
    clock: Clock
    truth: Callable[[], float] | None

    def run(self) -> None:
        """Raise `AssertionError` at the first rule that is broken."""
        _CHECKS[self.role](self)
        errors = self.model.errors(self.port) if self.model.errors else None
        self.expect(not errors, f"it leaves no error behind ({errors})")

    def run_on_dead_link(self) -> None:
        """Raise `AssertionError` unless the driver reports that nothing answers."""
        self.expect_raises(InstrumentError, lambda: _CHECKS[self.role](self), "a dead link raises InstrumentError")

    def driver(self, *setup: SourceSetup) -> Any:
        return self.model.drivers[self.role](self.port, *setup)

    def expect(self, holds: object, rule: str) -> None:
        if not holds:
            raise self._broken(rule)

    def expect_truth(self, value: float, rule: str, within: float) -> None:
        """The value must be finite, and agree with `truth` if there is one."""
        true = value if self.truth is None else self.truth()
        agrees = math.isfinite(value) and math.isclose(value, true, rel_tol=0.02, abs_tol=within)
        self.expect(agrees, f"{rule} ({value:g} against a true {true:g})")

    def expect_raises(self, error: type[Exception], action: Callable[[], object], rule: str) -> None:
        try:
            action()
        except error:
            return
        raise self._broken(rule)

    def _broken(self, rule: str) -> AssertionError:
        return AssertionError(f"The {self.role} driver breaks a rule: {rule}.")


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
    clock = clock or SystemClock()
    options = options or {}
    dialect = dialect_with(model, options)

    @contextlib.contextmanager
    def trial_at(address: str) -> Iterator[Trial]:
        link = Link("instrument", address, dialect=dialect, clock=clock, timeout_s=_TIMEOUT_S)
        with contextlib.closing(link):
            yield Trial(model, role, port=Port(link, port, options), clock=clock, truth=truth)

    with trial_at(address) as trial:
        trial.run()
    with _deaf_address() as deaf, trial_at(deaf) as trial:
        trial.run_on_dead_link()


@contextlib.contextmanager
def _deaf_address() -> Iterator[str]:
    """A port on this computer that is ours, and at which nothing listens."""
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        _, port = deaf.getsockname()
        yield f"TCPIP0::127.0.0.1::{port}::SOCKET"


def _source(trial: Trial) -> None:
    _source_in_mode(trial, _SETUP, level=10.0)
    if trial.model.constant_voltage:
        _source_in_mode(trial, replace(_SETUP, constant_voltage=True), level=1.0)


def _source_in_mode(trial: Trial, setup: SourceSetup, level: float) -> None:
    source = trial.driver(setup)
    source.switch_off()
    try:
        _configuring(trial, source, setup)
        _switching_on(trial, source, level)
        _holding_a_level(trial, setup, level)
        _switching_off(trial, source)
    finally:
        source.switch_off()


def _configuring(trial: Trial, source: Source, setup: SourceSetup) -> None:
    source.configure()
    ready = source.state().configured and not source.state().on
    trial.expect(ready, "configure sets the limits and leaves the output off")
    other = trial.driver(replace(setup, limit_v=2 * setup.limit_v, limit_ma=2 * setup.limit_ma))
    trial.expect(not other.state().configured, "other limits than the setup's are noticed")
    trial.expect(not source.was_power_cycled(), "no power cycle is reported after configure")


def _switching_on(trial: Trial, source: Source, level: float) -> None:
    trial.expect_raises(OutputOff, lambda: source.set_level(level), "set_level raises OutputOff when the output is off")
    trial.clock.sleep(source.switch_on())
    on_at_zero = source.state().on and source.state().level == 0
    trial.expect(on_at_zero, "the output comes on at zero, whatever was set before")
    trial.expect_truth(0.0, "no current flows after switch_on", within=_WITHIN_MA)
    source.set_level(level)
    trial.clock.sleep(trial.model.settle_s)


def _holding_a_level(trial: Trial, setup: SourceSetup, level: float) -> None:
    """Look at the live output as a restarted bench would: through a new connection and a new driver."""
    trial.port.link.close()
    source = trial.driver(setup)
    unchanged = source.state().on and math.isclose(source.state().level, level, rel_tol=0.01)
    trial.expect(unchanged, "reconnecting changes nothing")
    reading = source.measure()
    measured = reading.voltage_v if setup.constant_voltage else reading.current_ma
    at_level = math.isclose(measured, level, rel_tol=0.02) and not reading.compliance
    trial.expect(at_level, "it measures the level, in mA and V")
    trial.expect_truth(reading.current_ma, "it measures the current", within=_WITHIN_MA)


def _switching_off(trial: Trial, source: Source) -> None:
    on_only_at_first = source.switch_off() is True and source.switch_off() is False
    trial.expect(on_only_at_first, "switch_off says whether it had been on")
    trial.expect(not source.state().on, "switch_off switches off")
    trial.expect_truth(0.0, "no current flows after switch_off", within=_WITHIN_MA)


def _oven(trial: Trial) -> None:
    oven = trial.driver()
    temp_c = 40.0
    limit_c = 60.0
    try:
        oven.set_temperature(temp_c, limit_c)
        oven.start()
        trial.port.link.close()
        trial.expect(abs(oven.setpoint_c() - temp_c) <= 0.1, "the setpoint reads back in °C, also after reconnecting")
        reading = oven.read()
        trial.expect(reading.running and not reading.alarms and reading.temp_c is not None, "it runs after start")
        trial.expect_truth(reading.temp_c, "it measures in °C", within=_WITHIN_K)
    finally:
        oven.stop()
    trial.expect(not oven.read().running or oven.setpoint_c() < 30, "stop ends the heating")


def _meter(trial: Trial) -> None:
    meter = trial.driver()
    meter.configure(MeterSetup(wavelength_nm=1310.0, full_scale=20.0))
    trial.expect_truth(meter.light(), f"it reads in {trial.model.light_unit}", within=1e-3)


def _switch(trial: Trial) -> None:
    switch = trial.driver()
    give_up = trial.clock.elapsed() + _LONGEST_MOVE_S
    switch.select()
    while not switch.settled():
        trial.expect(trial.clock.elapsed() < give_up, "it settles")
        trial.clock.sleep(0.05)
    trial.expect_truth(trial.port.number or 1, "it is at its port once it has settled", within=0.1)


def _voltmeter(trial: Trial) -> None:
    trial.expect_truth(trial.driver().voltage_v(), "it reads in V", within=1e-3)


def _thermocouple(trial: Trial) -> None:
    trial.expect_truth(trial.driver().temp_c(), "it reads in °C", within=_WITHIN_K)


def _relay(trial: Trial) -> None:
    relays = trial.driver()
    port = trial.port.number or 1
    neighbour = port + 1

    def expect_closed(closed: set[int]) -> None:
        trial.expect(relays.closed([neighbour, port]) == closed, "closed names the relays that are closed")
        trial.expect_truth(len(closed), "the relays move", within=0.1)

    relays.close(port)
    expect_closed({port})
    relays.open([port, neighbour])
    expect_closed(set())


_CHECKS: dict[Role, Callable[[Trial], None]] = {
    "source": _source,
    "oven": _oven,
    "meter": _meter,
    "switch": _switch,
    "voltmeter": _voltmeter,
    "thermocouple": _thermocouple,
    "relay": _relay,
}
