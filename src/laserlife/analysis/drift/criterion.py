"""When a drifting quantity counts as failed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from laserlife.analysis.arguments import check_fields, type_checked
from laserlife.analysis.estimate import Floats
from laserlife.analysis.remedies import RemedyCode, advise
from laserlife.errors import InputError
from laserlife.quantities import QUANTITIES, READINGS

_FORM = re.compile(r"(?P<number>(?P<sign>[+-]?)(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)(?P<unit>%|db)?")
_WITH_QUANTITY = re.compile(
    r"(?P<quantity>[^\s+−-].*?)"
    r"(?:\s+reaches\s+|\s*[:=]\s*|\s+|(?=[+−]))"
    r"(?P<fail_at>[+−-]? ?[\d.]\S*(?: ?(?:%|db))?)",
    re.IGNORECASE,
)


def quantity_words(name: str) -> str:
    """A quantity as it stands within a sentence. A name from a user's file stays as it is."""
    if name == "power_mw":
        return "optical power"
    return QUANTITIES[name].label.lower() if name in QUANTITIES else name


@dataclass(frozen=True)
class Criterion:
    """A failure criterion: the level, or the change from its baseline, at which a quantity has failed.

    `Criterion.parse("ith_ma", "+50%")` is the usual way to make one. Its text, `"ith_ma +50%"`, serves wherever
    criteria are asked for.

    Parameters
    ----------
    quantity
        The name of the column that holds the readings. If it has dB or dBm in it, they are taken as logarithmic.
    amount
        The level, or the change with its sign.
    kind
        `level`, or the unit of the change: `%` or `dB`.
    """

    quantity: str
    amount: float
    kind: Literal["level", "%", "dB"]

    def __post_init__(self) -> None:
        check_fields(self)

    @classmethod
    @type_checked
    def parse(cls, quantity: str, text: str) -> "Criterion":
        """Read a level such as `10`, or a change such as `+50%` or `-3dB`."""
        found = _FORM.fullmatch(text.replace("−", "-").replace(" ", "").lower())
        if found is None or not np.isfinite(float(found["number"])):
            raise InputError(f"'{text}' is no criterion. Give a level such as 10, or a change such as +50% or -3dB.")
        amount = float(found["number"])
        if found["unit"] is None:
            return cls(quantity, amount, "level")
        if not found["sign"] or amount == 0:
            raise InputError(f"'{text}' does not say which way. Give a change with its sign, such as +50% or -3dB.")
        if found["unit"] == "db":
            return cls(quantity, amount, "dB")
        if amount <= -100:
            raise InputError(f"'{text}' would take the reading to zero or below. Give a fall of less than 100%.")
        return cls(quantity, amount, "%")

    def __str__(self) -> str:
        if self.kind == "level":
            return f"{self.quantity} reaches {self.amount:g}"
        return f"{self.quantity} {self.amount:+g} {self.kind}"

    @property
    def fail_at(self) -> str:
        """As a plan states it, and as `parse` reads it."""
        return str(float(self.amount)) if self.kind == "level" else f"{float(self.amount):+}{self.kind}"

    @property
    def words(self) -> str:
        """For people, as in "a rise of 50 % in threshold current". Programs get `str(criterion)`."""
        quantity = quantity_words(self.quantity)
        if self.kind == "level":
            unit = f" {QUANTITIES[self.quantity].unit}" if self.quantity in QUANTITIES else ""
            return f"a level of {self.amount:g}{unit} in {quantity}"
        return f"a {'rise' if self.amount > 0 else 'fall'} of {abs(self.amount):g} {self.kind} in {quantity}"

    @property
    def in_decibels(self) -> bool:
        """Whether the readings are logarithmic already, which their name says."""
        return re.search(r"(^|[^a-z])dbm?([^a-z]|$)", self.quantity.lower()) is not None

    @property
    def multiplies(self) -> bool:
        """Whether the failure level is a multiple of the baseline."""
        return self.kind != "level" and not self.in_decibels

    def wear_raises(self, baselines: Floats) -> bool | None:
        """Whether wear raises a quantity of this name. None if that is unknown, or the readings may be changes."""
        if 4 * np.sum(baselines <= 0) > len(baselines):
            return None
        return next((each.wear_raises for each in READINGS if each.is_named(self.quantity)), None)

    def rises(self, baselines: Floats) -> bool:
        """Whether failure lies above a good reading.

        A level on one of our own quantities is passed in the direction of wear, even by a lot that starts beyond it.
        Any other level is approached from the side on which most devices start.
        """
        if self.kind != "level":
            return self.amount > 0
        if self.quantity in QUANTITIES and (known := self.wear_raises(baselines)) is not None:
            return known
        return not len(baselines) or bool(self.amount > np.median(baselines))

    def level(self, baseline: Floats) -> Floats:
        """The reading at which a device with this baseline has failed."""
        if self.kind == "level":
            return np.full_like(baseline, self.amount)
        ratio = 1 + self.amount / 100 if self.kind == "%" else 10 ** np.clip(self.amount / 10, -30, 30)
        return baseline + 10 * np.log10(ratio) if self.in_decibels else baseline * ratio


Criteria = Criterion | str | Sequence[Criterion | str]


def criteria_of(given: Criteria) -> list[Criterion]:
    """A list of at least one criterion, from one or several, each of which may be a text such as `ith_ma +50%`."""
    listed = [given] if isinstance(given, Criterion | str) else list(given)
    if not listed:
        raise InputError("There is no failure criterion.", remedy=advise(RemedyCode.GIVE_CRITERION))
    return [each if isinstance(each, Criterion) else _from_text(each) for each in listed]


def _from_text(text: str) -> Criterion:
    found = _WITH_QUANTITY.fullmatch(text.strip())
    if found is None:
        raise InputError(f"'{text}' is no criterion. Give a quantity and where it fails, such as 'ith_ma +50%'.")
    return Criterion.parse(found["quantity"], found["fail_at"])
