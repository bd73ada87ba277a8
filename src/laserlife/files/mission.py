"""The mission file: a device, its life law, its self-heating and a profile."""

import re
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from laserlife.analysis.acceleration import DENSITY, TEMPERATURE
from laserlife.analysis.studies import heating
from laserlife.files.toml import Celsius, ElectronVolts, Exponent, Name, NotNegative, Number, Positive, Section

# Every plan imports this, and `safe` and `status` should not wait for scipy.
if TYPE_CHECKING:
    from laserlife.analysis.life.law import Law
    from laserlife.analysis.studies.mission import Bias, Profile

Share = Annotated[float, Field(strict=True, gt=0, lt=1)]
AnyCelsius = Annotated[float, Field(strict=True, ge=-273, le=400)]
Modest = Annotated[float, Field(strict=True, gt=0, le=1e6)]


class Device(Section):
    name: Name | None = None
    current_ma: Modest
    aperture_um: Annotated[Modest, Field(ge=0.01)] | None = None


class Reference(Section):
    share: Share = 0.5
    hours: Positive
    temp_c: AnyCelsius
    current_ma: Positive | None = None
    density_ka_cm2: Positive | None = None

    @model_validator(mode="after")
    def _one_drive(self) -> Self:
        if (self.current_ma is None) == (self.density_ka_cm2 is None):
            raise ValueError("Give current_ma or density_ka_cm2, and not both.")
        return self


class Constant(Section):
    """`hours` is C in `life = C drive^-n exp(Ea / kT)`."""

    share: Share = 0.5
    hours: Positive
    drive: Literal["current_ma", "density_ka_cm2"]


class Life(Section):
    ea_ev: ElectronVolts
    n: Exponent
    sigma: Annotated[Number, Field(ge=1e-3, le=30)]
    dist: Literal["lognormal", "weibull"] = "lognormal"
    temperature: Literal["junction", "substrate"]
    reference: Reference | None = None
    constant: Constant | None = None

    @model_validator(mode="after")
    def _one_anchor(self) -> Self:
        if (self.reference is None) == (self.constant is None):
            raise ValueError("Anchor the law with reference or with constant, and not both.")
        return self

    def law(self) -> "Law":
        from laserlife.analysis.life.law import Law

        anchor, stress = self.reference or self.constant, None
        assert anchor is not None
        if isinstance(anchor, Reference):
            drive: str = "current_ma" if anchor.current_ma else DENSITY
            stress = {TEMPERATURE: anchor.temp_c, drive: getattr(anchor, drive)}
        else:
            drive = anchor.drive
        return Law.through(
            anchor.hours, self.sigma, anchor.share, stress, {TEMPERATURE: self.ea_ev, drive: self.n}, self.dist
        )


class Rise(Section):
    k: Annotated[NotNegative, Field(le=500)]
    at_ma: Positive


class Resistance(Section):
    k_per_w: Modest
    at_c: Celsius = 20.0
    exponent: Annotated[Number, Field(ge=-10, le=10)] = 0.0
    current_factor: Annotated[tuple[Number, ...], Field(min_length=1, max_length=6)] = (1.0,)


class Thermal(Section):
    ambient_to_substrate_c: Annotated[NotNegative, Field(le=200)] = 0.0
    rise: Rise | None = None
    resistance: Resistance | None = None
    voltage_v: Modest | None = None
    dissipation_mw: dict[str, Number] | None = None

    @field_validator("dissipation_mw")
    @classmethod
    def _terms(cls, terms: dict[str, float]) -> dict[str, float]:
        if wrong := [key for key in terms if not re.fullmatch("p[0-9][0-9]", key)]:
            raise ValueError(f"'{wrong[0]}' is no term. Write pXY for current_ma ** X * substrate_c ** Y.")
        return terms

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        powers = (self.voltage_v is not None) + (self.dissipation_mw is not None)
        if powers != (self.resistance is not None) or (self.rise and self.resistance):
            raise ValueError(
                "Give one form of self-heating: rise; or resistance with voltage_v; or resistance with dissipation_mw."
            )
        return self

    def heating(self) -> heating.Heating | None:
        if self.rise:
            return heating.scaled_rise(self.rise.k, self.rise.at_ma)
        if (r := self.resistance) is None:
            return None
        terms = {
            (int(key[1]), int(key[2])): p for key, p in (self.dissipation_mw or {"p10": self.voltage_v or 0}).items()
        }
        return heating.fitted_heating(r.k_per_w, r.at_c, r.exponent, r.current_factor, terms)


class Point(Section):
    share: NotNegative
    ambient_c: AnyCelsius


class Mission(Section):
    hours: Annotated[Positive, Field(le=1e8)]
    target_fit: Positive | None = None
    random_fit: NotNegative = 0.0
    profile: Annotated[tuple[Point, ...], Field(min_length=1, max_length=1000)]

    @field_validator("profile")
    @classmethod
    def _whole(cls, points: tuple[Point, ...]) -> tuple[Point, ...]:
        from laserlife.analysis.studies.mission import Profile

        Profile(1, [(point.share, point.ambient_c) for point in points])
        return points

    def as_profile(self) -> "Profile":
        from laserlife.analysis.studies.mission import Profile

        return Profile(self.hours, [(point.share, point.ambient_c) for point in self.profile])


class MissionFile(Section):
    device: Device | None = None
    life: Life | None = None
    thermal: Thermal = Thermal()
    mission: Mission

    def bias(self, current_ma: float, temperature: str, otherwise: heating.Heating = heating.no_heating) -> "Bias":
        from laserlife.analysis.studies.mission import Bias

        aperture_um, thermal = self.device.aperture_um if self.device else None, self.thermal
        return Bias(
            current_ma, aperture_um, thermal.heating() or otherwise, thermal.ambient_to_substrate_c, temperature
        )
