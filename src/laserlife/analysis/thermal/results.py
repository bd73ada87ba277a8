"""What a thermal fit takes and gives."""

from dataclasses import dataclass, field

from laserlife.analysis.estimate import Estimate, Floats
from laserlife.notes import Noted


@dataclass(frozen=True)
class ThermalSweep:
    """One L-I-V sweep under steady current. `temp_c` is that of the case or the oven."""

    device: str
    temp_c: float
    current_ma: Floats
    voltage_v: Floats
    """Of this device alone, and NaN where that is not known."""
    power_mw: Floats


@dataclass(frozen=True)
class FittedSweep:
    """A sweep beside its fit."""

    temp_c: float
    current_ma: Floats
    power_mw: Floats
    fitted_ma: Floats
    fitted_mw: Floats
    junction_c: float
    """At threshold, where the next two hold."""
    ith_ma: float
    slope_w_per_a: float


@dataclass(frozen=True)
class DeviceThermal(Noted):
    """One device's constants. Each is None where its sweeps do not support it, and a note says why."""

    device: str
    thermal_k_per_w: Estimate | None = None
    t0_k: Estimate | None = None
    t1_k: Estimate | None = None
    self_heating_k: float | None = None
    """The junction's largest rise above the case, among the fitted points."""
    sweeps: tuple[FittedSweep, ...] = field(default=(), repr=False, compare=False)
    """Empty if the device could not be fitted."""


@dataclass(frozen=True)
class ThermalResult(Noted):
    """The constants of the lot's typical device. Each is None where the sweeps do not support it."""

    thermal_k_per_w: Estimate | None
    t0_k: Estimate | None
    t1_k: Estimate | None
    devices: tuple[DeviceThermal, ...]
    confidence: float
