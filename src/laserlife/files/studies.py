"""The files of a swift test, a thermal cycling study and a link budget."""

import inspect
from collections.abc import Callable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from laserlife.analysis.estimate import Floats
from laserlife.analysis.studies import cycling
from laserlife.analysis.studies.accel import OVERSTRESS_N
from laserlife.files.mission import Modest
from laserlife.files.toml import Celsius, ElectronVolts, Exponent, NotNegative, Number, Positive, Section

Loss = Annotated[float, Field(strict=True, ge=0, le=200)]
Level = Annotated[float, Field(strict=True, ge=-100, le=60)]
Current = Annotated[float, Field(strict=True, ge=0.01, le=1e5)]


class Point(Section):
    temp_c: Celsius
    current_ma: Current


class Cell(Point):
    life_h: Positive
    n: Exponent | None = None


class Regime(Section):
    up_to_ma: Current
    n: Annotated[Exponent, Field(le=25)]


class SwiftFile(Section):
    ea_ev: Annotated[ElectronVolts, Field(le=3)]
    use: Point
    standard: Point
    max_temp_c: Celsius
    hours: tuple[Positive, ...] = (500, 1000, 2000, 5000, 10_000)
    exponent: Literal["chained", "top"] = "chained"
    overstress_n: Positive = OVERSTRESS_N
    regimes: tuple[Regime, ...] = ()
    cells: tuple[Cell, ...] = ()

    @field_validator("regimes")
    @classmethod
    def _rising(cls, regimes: tuple[Regime, ...]) -> tuple[Regime, ...]:
        if (ends := [regime.up_to_ma for regime in regimes]) != sorted(set(ends)):
            raise ValueError("List the regimes by rising up_to_ma.")
        return regimes


class Strain(Section):
    height_um: Modest
    strain: Annotated[Number, Field(ge=1e-6, le=2)]


class Cycle(Section):
    low_c: Celsius
    high_c: Celsius
    dwell_min: Modest | None = None
    per_day: Annotated[Positive, Field(le=1e5)] | None = None
    strains: Annotated[tuple[Strain, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.high_c <= self.low_c or len({row.height_um for row in self.strains}) < len(self.strains):
            raise ValueError("Make high_c exceed low_c, and give each height one strain.")
        return self

    def cycle(self) -> cycling.Cycle:
        rows = [(row.height_um, row.strain) for row in self.strains]
        return cycling.Cycle(self.low_c, self.high_c, rows, self.dwell_min or 1.0, self.per_day or 1.0)


class CycleTest(Cycle):
    mean_cycles: Annotated[Positive, Field(le=1e12)] | None = None
    sd_cycles: Positive | None = None


class Joint(Section):
    mean_um: Modest | None = None
    sd_um: NotNegative = 0.0
    heights_um: tuple[Modest, ...] = ()

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.mean_um is None) != bool(self.heights_um):
            raise ValueError("Give mean_um with sd_um, or the measured heights_um.")
        return self

    def heights(self) -> Floats:
        return cycling.normal_heights(self.mean_um, self.sd_um) if self.mean_um else np.array(self.heights_um)


_FATIGUE: dict[str, tuple[Callable[..., cycling.Fatigue], str | None]] = {
    "coffin_manson": (cycling.coffin_manson, None),
    "engelmaier": (cycling.engelmaier, "per_day"),
    "norris_landzberg": (cycling.norris_landzberg, "per_day"),
    "phase_coarsening": (cycling.phase_coarsening, "dwell_min"),
}


class Fatigue(Section):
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
            raise ValueError(
                f"{self.name} takes {', '.join(inspect.signature(_FATIGUE[self.name][0]).parameters)}."
            ) from None
        return self

    def law(self) -> cycling.Fatigue:
        return _FATIGUE[self.name][0](**self.model_dump(exclude_none=True, exclude={"name"}))


class CyclingFile(Section):
    law: Fatigue
    joint: Joint = Joint(mean_um=1)
    test: CycleTest
    use: Cycle

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (key := _FATIGUE[self.law.name][1]) and None in (getattr(self.test, key), getattr(self.use, key)):
            raise ValueError(f"{self.law.name} needs {key} in both [test] and [use].")
        if "joint" not in self.model_fields_set and len(self.test.strains + self.use.strains) > 2:
            raise ValueError("A strain table needs the joints' heights. Add [joint].")
        return self


class Transmitter(Section):
    oma_dbm: Level | None = None
    average_dbm: Level | None = None
    extinction_ratio_db: Annotated[Loss, Field(gt=0)] | None = None
    slope_variation_db: Loss = 0.0
    ageing_db: Loss = 0.0
    coupling_db: Loss = 0.0

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if (self.oma_dbm is None) == (self.average_dbm is None) or not (
            self.oma_dbm is not None or self.extinction_ratio_db
        ):
            raise ValueError("Give oma_dbm, or average_dbm with extinction_ratio_db.")
        return self


class Channel(Section):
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
    transmitter: Transmitter
    channel: Channel
    receiver: Receiver
