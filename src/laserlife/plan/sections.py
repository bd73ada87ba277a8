"""The keys of each section of a plan, once its ranges have been spelled out."""

import datetime
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from laserlife.drivers.address import canonical_address, exclusive_part
from laserlife.drivers.transport import FlowControl, Parity
from laserlife.files.mission import Mission, Regime
from laserlife.files.toml import (
    Celsius,
    Confidence,
    ElectronVolts,
    Exponent,
    Flag,
    Name,
    NotNegative,
    Number,
    Positive,
    Section,
    Text,
)
from laserlife.plan.web_address import checked_web_address


def split_port(wire: str) -> tuple[str, int]:
    """`meter:3` is port 3 of `meter`, and `meter` alone is port 1. A port that is no number comes back as 0."""
    name, colon, port = (part.strip() for part in wire.partition(":"))
    if not colon:
        return name, 1
    return name, int(port) if port.isascii() and port.isdecimal() else 0


def _one_spelling(wire: str) -> str:
    name, port = split_port(wire)
    return f"{name}:{port}" if ":" in wire and port else wire


def _variable_name(name: str) -> str:
    """The name is stored and shown, so a secret written in its place must not get that far."""
    if "/" in name:
        raise ValueError("Give the name of an environment variable, and not its value.")
    return name


VariableName = Annotated[Name, AfterValidator(_variable_name)]
WebAddress = Annotated[str, AfterValidator(checked_web_address)]
Wire = Annotated[Name, AfterValidator(_one_spelling)]
"""An instrument, or one of its channels."""
Factor = Annotated[Number, Field(ge=-1e9, le=1e9)]
Wavelength = Annotated[Number, Field(ge=200, le=3000)]
Wait = Annotated[NotNegative, Field(le=60)]

DRIVES = {"current_ma": "mA", "power_mw": "mW", "voltage_v": "V"}
"""What a stress can hold constant, by its key."""


class Driven(Section):
    """A section that gives a level for one of the `DRIVES`."""

    current_ma: Positive | None = None
    power_mw: Positive | None = None
    voltage_v: Positive | None = None

    @property
    def drives(self) -> list[str]:
        return [key for key in DRIVES if getattr(self, key) is not None]

    @property
    def level(self) -> float:
        return self.current_ma or self.power_mw or self.voltage_v or 0.0


class Test(Section):
    name: Name
    operator: Name
    hours: Annotated[Positive, Field(le=1e6)]
    notes: str = ""
    part: Text = ""
    """What is tested, as a customer knows it."""
    batch: Text = ""
    devices_file: Text = ""
    """The list that gave the serials."""


class Instrument(Section):
    model: Name
    address: Text = ""
    prologix: Name | None = None
    terminator: Literal["LF", "CR", "CRLF"] | None = None
    baud: Annotated[int, Field(strict=True, ge=300, le=1_000_000)] | None = None
    data_bits: Literal[7, 8] = 8
    parity: Parity = "none"
    stop_bits: Literal[1, 2] = 1
    flow_control: FlowControl = "none"
    identity: Annotated[Name, Field(min_length=4)] | None = None
    """A part of the identity of an instrument that the plan vouches for, although its model does not accept it."""
    calibrated: datetime.date | None = None
    timeout_s: Annotated[Positive, Field(le=60)] = 5.0
    settle_s: Wait | None = None
    visa_library: Text = "@py"
    interlock: Flag = True
    four_wire: Flag = False
    rear_terminals: Flag = False
    thermocouple: Wire | None = None
    options: dict[str, Any] = Field(default_factory=dict)

    @property
    def bus(self) -> str:
        """What it has to take turns on: its GPIB bus or adapter, or else its own address."""
        return exclusive_part(self.address, self.prologix)

    @property
    def box(self) -> tuple[str, str | None]:
        """The same for two instruments in one housing, such as a laser driver and a TEC."""
        return self.bus, canonical_address(self.address)


class Step(Driven):
    at_h: Positive
    temp_c: Celsius | None = None


class Stress(NamedTuple):
    temp_c: float
    level: float
    """Of the plan's drive."""


class Cell(Driven):
    name: Name
    oven: Wire
    temp_c: Celsius | None = None
    steps: tuple[Step, ...] = ()
    reference: Flag = False
    room_c: Celsius | None = None

    def stress_at(self, hours: float) -> Stress:
        """The stress that applies from these hours on. It is all zero for a reference cell."""
        temp_c = self.temp_c or 0.0
        level = self.level
        for step in self.steps:
            if step.at_h <= hours:
                temp_c = temp_c if step.temp_c is None else step.temp_c
                level = step.level or level
        return Stress(temp_c, level)

    def stresses(self) -> list[Stress]:
        """At the start, and after each step."""
        return [self.stress_at(hours) for hours in (0, *(step.at_h for step in self.steps))]


class Device(Section):
    serial: Name
    cell: Name
    lot: Text = ""
    socket: Text = ""
    aperture_um: Positive | None = None


class WiredDevice(Device):
    source: Wire
    meter: Wire
    switch: Wire | None = None
    series: Flag = False
    parallel: Flag = False
    voltmeter: Wire | None = None
    shunt: Wire | None = None
    shunt_ohm: Positive | None = None
    sweep_source: Wire | None = None
    relay: Wire | None = None
    power_factor: Factor | None = None
    mw_per_v: Factor | None = None
    mw_per_ma: Factor | None = None
    wavelength_nm: Wavelength | None = None

    @property
    def mw_per_unit(self) -> float:
        """The light that one unit of its meter's reading stands for."""
        return self.power_factor or self.mw_per_v or self.mw_per_ma or 1.0


class Sweep(Section):
    start_ma: NotNegative = 0.0
    stop_ma: Positive
    points: Annotated[int, Field(strict=True, ge=8, le=2001)] = 51
    settle_s: Wait = 0.02
    use_list: Flag = True

    def currents_ma(self) -> list[float]:
        return [self.start_ma + (self.stop_ma - self.start_ma) * k / (self.points - 1) for k in range(self.points)]


class Spot(Section):
    current_ma: Positive | None = None
    voltage_v: Positive | None = None
    settle_s: Wait = 1.0


class Readout(Section):
    every_h: Positive | None = None
    at_h: tuple[NotNegative, ...] = ()
    temp_c: Celsius | None = None
    baseline_temps_c: Annotated[tuple[Celsius, ...], Field(max_length=12)] = ()
    sweep: Sweep | None = None
    spot: Spot | None = None
    power_at_ma: Positive | None = None
    current_for_mw: Positive | None = None


class BenchReadout(Readout):
    wavelength_nm: Wavelength
    dark: Flag = True
    rest_s: Annotated[NotNegative, Field(le=60)] = 0.0
    jump_pct: Annotated[Positive, Field(le=100)] = 10.0

    @property
    def settle_s(self) -> float:
        return (self.sweep or self.spot or Spot()).settle_s


class Limits(Section):
    current_ma: Positive
    voltage_v: Positive
    power_mw: Positive
    temp_c: Celsius


class Safety(Section):
    tolerance_c: Positive = 2.0
    trip_c: Positive = 5.0
    settle_s: NotNegative = 900.0
    settle_timeout_s: Positive = 4 * 3600.0
    poll_s: Annotated[Number, Field(ge=0.05, le=600)] = 10.0
    log_s: Positive = 600.0
    lost_s: Positive = 120.0
    ramp_ma_per_s: Positive | None = None
    resume_after_power_cycle: Flag = False
    loop_s: Positive = 60.0
    loop_slew_pct_per_h: Positive = 1.0
    loop_drop_pct: Annotated[Positive, Field(le=50)] = 5.0
    loop_rise_pct: Positive = 50.0


class FailureCriterion(Section):
    quantity: Name
    fail_at: Name


class Screen(Section):
    quantity: Name
    min: Number | None = None
    max: Number | None = None
    max_change_pct: Positive | None = None
    outlier_sigmas: Annotated[Number, Field(ge=2, le=100)] | None = None


class Use(Driven):
    temp_c: Celsius
    aperture_um: Positive | None = None
    service_h: Positive = 87_600.0
    target_fit: Positive | None = None
    target_b10_h: Positive | None = None


class StandardTest(Section):
    temp_c: Celsius
    current_ma: Positive


class Analysis(Section):
    method: Name = "robust"
    path: Name = "auto"
    pooling: Literal["auto", "none"] = "auto"
    dist: Name = "lognormal"
    confidence: Confidence = 0.9
    ea_ev: ElectronVolts | None = None
    n: Exponent | None = None
    regimes: tuple[Regime, ...] = ()
    sigma: Annotated[Number, Field(ge=0.01, le=30)] | None = None
    skip_h: NotNegative = 0.0
    thermal_k_per_w: Positive | None = None
    thermal_bounds_k_per_w: tuple[Positive, Positive] | None = None
    t0_k: Positive | None = None
    sudden: Literal["random", "wearout"] = "random"
    use_references: Flag = True
    imported: tuple[Name, ...] = ()
    standard_test: StandardTest | None = None
    monte_carlo: Flag = False


class RandomLaw(Section):
    ea_ev: ElectronVolts
    n: Exponent
    confidence: Confidence | None = None


class PlanMission(Mission):
    ambient_to_substrate_c: NotNegative = 0.0


class Fleet(Section):
    units: Annotated[int, Field(strict=True, gt=0, le=10**9)]
    confidence: Confidence = 0.9


class Alerts(Section):
    urls: tuple[str, ...] = Field(default=(), exclude=True, repr=False)
    """They hold passwords, so they are left out of every copy of the plan."""
    urls_env: Annotated[Text, AfterValidator(_variable_name)] | None = None
    repeat_h: Positive = 4.0
    """How often an unacknowledged alarm, or a pause, is sent again."""
    heartbeat_url: WebAddress | None = Field(default=None, exclude=True, repr=False)
    """Whoever has it can pass for the bench, so it is left out too."""
    heartbeat_url_env: VariableName | None = None
    heartbeat_s: Annotated[Number, Field(ge=0.1, le=86_400)] = 60.0

    @model_validator(mode="after")
    def _one_heartbeat(self) -> Self:
        if self.heartbeat_url and self.heartbeat_url_env:
            raise ValueError("Give heartbeat_url or heartbeat_url_env, not both.")
        return self


class Backup(Section):
    at: datetime.time = datetime.time(3)
    folder: Name = "backups"
    keep: Annotated[int, Field(strict=True, ge=0)] = 7


class NightlyReport(Section):
    nightly: Flag = True
    at: datetime.time = datetime.time(6)
    folder: Name = "reports"
    keep: Annotated[int, Field(strict=True, ge=1)] = 60


class Push(Section):
    url: str | None = Field(default=None, exclude=True, repr=False)
    """It may hold a password, so it is left out of every copy of the plan."""
    url_env: VariableName | None = None
    every_s: Annotated[Number, Field(ge=0.1, le=86_400)] = 300.0


class SimulatedLaser(Section):
    ith_ma: Positive | None = None
    slope_w_per_a: Positive | None = None
    t0_k: Annotated[Number, Field(ge=10)] | None = None
    thermal_k_per_w: NotNegative | None = None
    median_h: Positive | None = None
    ea_ev: ElectronVolts | None = None
    n: Exponent | None = None
    sigma: Annotated[NotNegative, Field(le=3)] | None = None
    drift_exponent: Annotated[Positive, Field(le=4)] | None = None
    sudden_per_1000h: NotNegative | None = None


class SimulatedFault(Section):
    at_h: NotNegative
    kind: Name
    target: Name
    lasts_h: Positive | None = None


class Simulation(Section):
    seed: Annotated[int, Field(strict=True)] = 1
    noise_pct: Annotated[NotNegative, Field(le=10)] = 0.2
    oven_lag_s: Positive = 400.0
    oven_scatter_c: NotNegative | None = None
    switch_s: NotNegative = 0.0
    dark_mw: NotNegative = 0.0
    used: Flag = False
    """The instruments start with whatever settings another program might have left."""
    laser: SimulatedLaser = SimulatedLaser()
    faults: tuple[SimulatedFault, ...] = ()
