"""The models that a plan can name: ours, and those that other packages offer through an entry point."""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from laserlife.drivers import (
    arroyo,
    b2900,
    described,
    espec,
    jdsu_sb,
    keithley2400,
    keithley2600,
    n774x,
    pm100d,
    scanner34970a,
    watlow_f4t,
)
from laserlife.drivers.link import Dialect
from laserlife.drivers.roles import Model
from laserlife.errors import InputError, suggest

ENTRY_POINTS = "laserlife.drivers"
MANUAL = "manual"
"""An oven without an interface. The bench asks a person instead, so it has no driver."""
DESCRIBED = {"source": "scpi_source", "oven": "scpi_oven", "meter": "scpi_meter"}
"""By role: the models whose commands come from the plan."""

MODELS: dict[str, Model] = {
    "keithley2400": keithley2400.MODEL,
    **{f"keithley{number}": model for number, model in keithley2400.SIBLINGS.items()},
    "keithley2600": keithley2600.MODEL,
    "b2900": b2900.MODEL,
    "arroyo_laser": arroyo.LASER,
    "arroyo_tec": arroyo.TEC,
    "espec": espec.MODEL,
    "watlow_f4t": watlow_f4t.MODEL,
    MANUAL: Model(
        drivers={},
        dialect=Dialect(identity_query="", identity_pattern=""),
        caution="nothing here can stop it, so set its own over-temperature cut-out",
    ),
    "pm100d": pm100d.MODEL,
    "n774x": n774x.MODEL,
    "jdsu_sb": jdsu_sb.MODEL,
    "34970a": scanner34970a.MODEL,
    "scpi_source": described.SOURCE,
    "scpi_oven": described.OVEN,
    "scpi_meter": described.METER,
}


@cache
def model_named(name: str) -> Model:
    """Find a model. Another package's code is loaded only when a plan names its model."""
    if name in MODELS:
        return MODELS[name]
    offered = entry_points(group=ENTRY_POINTS)
    if name not in offered.names:
        raise InputError(f"There is no model '{name}'. {suggest(name, [*MODELS, *sorted(offered.names)])}")
    try:
        model = offered[name].load()
    except Exception as error:
        raise InputError(f"The driver '{name}' cannot be loaded: {error!r}. Mend or reinstall its package.") from error
    if not isinstance(model, Model):
        raise InputError(f"The entry point '{name}' is no laserlife.drivers.Model. Mend or reinstall its package.")
    return model


def roles_of(name: str) -> set[str]:
    if name == MANUAL:
        return {"oven"}
    return set(model_named(name).drivers)


def dialect_of(name: str, options: Mapping[str, Any]) -> Dialect:
    """How to talk to one instrument of a model, given its options in the plan."""
    return dialect_with(model_named(name), options)


def dialect_with(model: Model, options: Mapping[str, Any]) -> Dialect:
    """The same for a model that need not be in the catalogue."""
    if any(model is MODELS[name] for name in DESCRIBED.values()):
        return described.dialect_from(options)
    return model.dialect
