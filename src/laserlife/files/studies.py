"""The sections of the TOML files for a swift test, a thermal cycling study and a link budget."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from laserlife.analysis.estimate import Floats
from laserlife.analysis.studies import cycling
from laserlife.analysis.studies.accel import OVERSTRESS_N
from laserlife.files.mission import Current, Modest, Regime
from laserlife.files.toml import Celsius, ElectronVolts, Exponent, NotNegative, Number, Positive, Section

Loss = Annotated[float, Field(strict=True, ge=0, le=200)]
Level = Annotated[float, Field(strict=True, ge=-100, le=60)]


class Condition(Section):
    temp_c: Celsius
    current_ma: Current


class Cell(Condition):
    """A condition that was tested, with the life that it gave."""

    life_h: Positive
    n: Exponent | None = None
    """Its own current exponent, in place of its regime's."""


class SwiftFile(Section):
    """The file for `calc accel`, which designs a short test to stand for a `standard` one."""

    ea_ev: Annotated[ElectronVolts, Field(le=3)]
    use: Condition
    standard: Condition
    max_temp_c: Celsius
    hours: tuple[Positive, ...] = (500, 1000, 2000, 5000, 10_000)
    exponent: Literal["chained", "top"] = "chained"
    overstress_n: Positive = OVERSTRESS_N
    regimes: tuple[Regime, ...] = ()
    cells: tuple[Cell, ...] = ()

    @field_validator("regimes")
    @classmethod
    def _rising(cls, regimes: tuple[Regime, ...]) -> tuple[Regime, ...]:
        ends_ma = [regime.up_to_ma for regime in regimes]
        if ends_ma != sorted(set(ends_ma)):
            raise ValueError("List the regimes by rising up_to_ma.")
        return regimes


class Strain(Section):
    """The range of shear strain in a solder joint of one height."""

    height_um: Modest
    strain: Annotated[Number, Field(ge=1e-6, le=2)]


class Cycle(Section):
    """A temperature cycle, and the strain that it causes."""

    low_c: Celsius
    high_c: Celsius
    dwell_min: Modest | None = None
    per_day: Annotated[Positive, Field(le=1e5)] | None = None
    strains: Annotated[tuple[Strain, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        heights_um = {row.height_um for row in self.strains}
        if self.high_c <= self.low_c or len(heights_um) < len(self.strains):
            raise ValueError("Make high_c exceed low_c, and give each height one strain.")
        return self

    def cycle(self) -> cycling.Cycle:
        return cycling.Cycle(
            low_c=self.low_c,
            high_c=self.high_c,
            strain=[(row.height_um, row.strain) for row in self.strains],
            dwell_min=self.dwell_min or 1.0,
            per_day=self.per_day or 1.0,
        )


class CycleTest(Cycle):
    """The test's cycle, with the mean and the standard deviation of the cycles to failure in it."""

    mean_cycles: Annotated[Positive, Field(le=1e12)] | None = None
    sd_cycles: Positive | None = None


class Joint(Section):
    """The heights of the solder joints, as a normal distribution or as measured."""

    mean_um: Modest | None = None
    sd_um: NotNegative = 0.0
    heights_um: tuple[Modest, ...] = ()

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        has_mean = self.mean_um is not None
        if has_mean == bool(self.heights_um):
            raise ValueError("Give mean_um with sd_um, or the measured heights_um.")
        return self

    def heights(self) -> Floats:
        return cycling.normal_heights(self.mean_um, self.sd_um) if self.mean_um else np.array(self.heights_um)


@dataclass(frozen=True)
class _FatigueLaw:
    make: Callable[..., cycling.Fatigue]
    """Takes the law's constants, under the names of their keys."""
    cycle_key: str | None = None
    """An optional key of `Cycle` that this law needs."""


_FATIGUE_LAWS = {
    "coffin_manson": _FatigueLaw(cycling.coffin_manson),
    "engelmaier": _FatigueLaw(cycling.engelmaier, cycle_key="per_day"),
    "norris_landzberg": _FatigueLaw(cycling.norris_landzberg, cycle_key="per_day"),
    "phase_coarsening": _FatigueLaw(cycling.phase_coarsening, cycle_key="dwell_min"),
}


class Fatigue(Section):
    """A law of solder fatigue by its name, with those of the constants that it takes."""

    name: Literal["coffin_manson", "engelmaier", "norris_landzberg", "phase_coarsening"]
    c: Annotated[Number, Field(ge=-5, le=-0.05)] | None = None
    ductility: Modest | None = None
    m: Annotated[Number, Field(ge=-5, le=5)] | None = None
    n: Exponent | None = None
    b: Exponent | None = None
    ea_ev: ElectronVolts | None = None

    @model_validator(mode="after")
    def _its_own_constants(self) -> Self:
        try:
            self.law()
        except TypeError:
            constants = inspect.signature(_FATIGUE_LAWS[self.name].make).parameters
            raise ValueError(f"{self.name} takes {', '.join(constants)}.") from None
        return self

    def law(self) -> cycling.Fatigue:
        constants = self.model_dump(exclude_none=True, exclude={"name"})
        return _FATIGUE_LAWS[self.name].make(**constants)


class CyclingFile(Section):
    """The file for `calc cycling`, which carries a solder joint's life from a test to its use."""

    law: Fatigue
    joint: Joint = Joint(mean_um=1)
    test: CycleTest
    use: Cycle

    @model_validator(mode="after")
    def _complete(self) -> Self:
        key = _FATIGUE_LAWS[self.law.name].cycle_key
        if key and None in (getattr(self.test, key), getattr(self.use, key)):
            raise ValueError(f"{self.law.name} needs {key} in both [test] and [use].")
        if "joint" not in self.model_fields_set and len(self.test.strains + self.use.strains) > 2:
            raise ValueError("A strain table needs the joints' heights. Add [joint].")
        return self


class Transmitter(Section):
    """The light that is sent, as its optical modulation amplitude (OMA) or its average, and its losses."""

    oma_dbm: Level | None = None
    average_dbm: Level | None = None
    extinction_ratio_db: Annotated[Loss, Field(gt=0)] | None = None
    slope_variation_db: Loss = 0.0
    ageing_db: Loss = 0.0
    coupling_db: Loss = 0.0

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        by_oma = self.oma_dbm is not None and self.average_dbm is None
        by_average = self.oma_dbm is None and self.average_dbm is not None and self.extinction_ratio_db is not None
        if not (by_oma or by_average):
            raise ValueError("Give oma_dbm, or average_dbm with extinction_ratio_db.")
        return self


class Channel(Section):
    """The fibre and its connectors. `connection_db` is the loss of each connection."""

    connections: Annotated[int, Field(strict=True, ge=0, le=1000)] = 0
    connection_db: Loss = 0.0
    macrobend_db: Loss = 0.0
    microbend_db: Loss = 0.0
    fibre_db_per_km: Annotated[NotNegative, Field(le=1e4)] = 0.0
    length_m: Annotated[NotNegative, Field(le=1e8)] = 0.0

    def loss_db(self) -> float:
        fibre_db = self.fibre_db_per_km * self.length_m / 1e3
        return self.connections * self.connection_db + self.macrobend_db + self.microbend_db + fibre_db


class Receiver(Section):
    coupling_db: Loss = 0.0
    sensitivity_oma_dbm: Level


class LinkFile(Section):
    """The file for `calc link`, which sums an optical link's power budget."""

    transmitter: Transmitter
    channel: Channel
    receiver: Receiver
