"""The sections of a mission file: a device, its life law, its self-heating and the profile of its use."""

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
"""Positive, and small enough that the formulas do not overflow."""
Current = Annotated[float, Field(strict=True, ge=0.01, le=1e5)]


class Regime(Section):
    """A range of current, from the end of the one before, in which one current exponent holds."""

    up_to_ma: Current
    n: Annotated[Exponent, Field(le=25)]


class Device(Section):
    name: Name | None = None
    current_ma: Modest
    aperture_um: Annotated[Modest, Field(ge=0.01)] | None = None


class Reference(Section):
    """One point of a life law: `share` of the devices have failed by `hours` at this stress."""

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
    """Anchors a life law by its constant: `hours` is C in `life = C drive^-n exp(Ea / kT)`."""

    share: Share = 0.5
    hours: Positive
    drive: Literal["current_ma", "density_ka_cm2"]


class Life(Section):
    """A life distribution that follows Arrhenius in temperature and a power law in current or its density."""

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

        anchor = self.reference or self.constant
        assert anchor is not None
        if isinstance(anchor, Reference):
            drive: str = "current_ma" if anchor.current_ma else DENSITY
            stress = {TEMPERATURE: anchor.temp_c, drive: getattr(anchor, drive)}
        else:
            drive = anchor.drive
            stress = None
        return Law.through(
            hours=anchor.hours,
            sigma=self.sigma,
            share=anchor.share,
            stress=stress,
            slopes={TEMPERATURE: self.ea_ev, drive: self.n},
            dist=self.dist,
        )


class Rise(Section):
    """Self-heating in proportion to the current: the junction is `k` kelvin above the substrate at `at_ma`."""

    k: Annotated[NotNegative, Field(le=500)]
    at_ma: Positive


class Resistance(Section):
    """A thermal resistance that is `k_per_w` at `at_c`, and grows as the absolute temperature to `exponent`."""

    k_per_w: Modest
    at_c: Celsius = 20.0
    exponent: Annotated[Number, Field(ge=-10, le=10)] = 0.0
    current_factor: Annotated[tuple[Number, ...], Field(min_length=1, max_length=6)] = (1.0,)
    """The coefficients of a polynomial in the current in mA that multiplies it, from the constant up."""


class Thermal(Section):
    """How much warmer the substrate is than the ambient, and the junction than the substrate."""

    ambient_to_substrate_c: Annotated[NotNegative, Field(le=200)] = 0.0
    rise: Rise | None = None
    resistance: Resistance | None = None
    voltage_v: Modest | None = None
    dissipation_mw: dict[str, Number] | None = None
    """A polynomial, in which pXY is the coefficient of current_ma ** X * substrate_c ** Y."""

    @field_validator("dissipation_mw")
    @classmethod
    def _known_terms(cls, terms: dict[str, float]) -> dict[str, float]:
        if wrong := [key for key in terms if not re.fullmatch("p[0-9][0-9]", key)]:
            raise ValueError(f"'{wrong[0]}' is no term. Write pXY for current_ma ** X * substrate_c ** Y.")
        return terms

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        dissipations = [given for given in (self.voltage_v, self.dissipation_mw) if given is not None]
        needed = 1 if self.resistance else 0
        if len(dissipations) != needed or (self.rise and self.resistance):
            raise ValueError(
                "Give one form of self-heating: rise; or resistance with voltage_v; or resistance with dissipation_mw."
            )
        return self

    def heating(self) -> heating.Heating | None:
        """Returns None if the section gives no form of self-heating."""
        if self.rise:
            return heating.scaled_rise(self.rise.k, self.rise.at_ma)
        if self.resistance is None:
            return None
        terms = self.dissipation_mw or {"p10": self.voltage_v or 0}  # at a fixed voltage the heat is V I
        return heating.fitted_heating(
            k_per_w=self.resistance.k_per_w,
            at_c=self.resistance.at_c,
            exponent=self.resistance.exponent,
            current_factor=self.resistance.current_factor,
            dissipation_mw={(int(term[1]), int(term[2])): coefficient for term, coefficient in terms.items()},
        )


class ProfilePoint(Section):
    """A share of the mission's hours, and the ambient temperature during it."""

    share: NotNegative
    ambient_c: AnyCelsius


class Mission(Section):
    """How long a device must last in use, at which temperatures, and at what failure rate."""

    hours: Annotated[Positive, Field(le=1e8)]
    target_fit: Positive | None = None
    random_fit: NotNegative = 0.0
    profile: Annotated[tuple[ProfilePoint, ...], Field(min_length=1, max_length=1000)]

    @field_validator("profile")
    @classmethod
    def _shares_sum_to_one(cls, points: tuple[ProfilePoint, ...]) -> tuple[ProfilePoint, ...]:
        _profile(points, hours=1)  # a profile checks its shares when it is made
        return points

    def as_profile(self) -> "Profile":
        return _profile(self.profile, self.hours)


def _profile(points: tuple[ProfilePoint, ...], hours: float) -> "Profile":
    from laserlife.analysis.studies.mission import Profile

    return Profile(hours, [(point.share, point.ambient_c) for point in points])


class MissionFile(Section):
    device: Device | None = None
    life: Life | None = None
    thermal: Thermal = Thermal()
    mission: Mission

    def bias(self, current_ma: float, temperature: str, otherwise: heating.Heating = heating.no_heating) -> "Bias":
        """Says how the device is run. `otherwise` is its self-heating if the file gives none."""
        from laserlife.analysis.studies.mission import Bias

        return Bias(
            current_ma=current_ma,
            aperture_um=self.device.aperture_um if self.device else None,
            heating=self.thermal.heating() or otherwise,
            ambient_to_substrate_c=self.thermal.ambient_to_substrate_c,
            temperature=temperature,
        )
