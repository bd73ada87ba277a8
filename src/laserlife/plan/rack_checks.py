"""What must hold of a plan's instruments: their models, options and addresses."""

import re
from collections.abc import Iterator

from laserlife.drivers.address import canonical_address, plain_adapter
from laserlife.drivers.catalogue import MANUAL, model_named
from laserlife.errors import InputError, suggest
from laserlife.files.toml_places import Place, Problem, ProblemCode
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import Instrument

_GPIB_ADDRESS = re.compile(r"GPIB\d*(::([12]?\d|30)){1,2}::INSTR")
_ADAPTER_ADDRESS = re.compile("^ASRL|SOCKET$")


def instrument_problems(plan: BenchPlan) -> Iterator[Problem]:
    first_in_box: dict[object, str] = {}
    for name, spec in plan.instruments.items():
        place = ("instruments", name)
        if ":" in name:
            yield Problem(ProblemCode.BAD_VALUE, place, "A name cannot hold ':', which marks a port. Rename it.")
        try:
            model_named(spec.model)
        except InputError as error:
            yield Problem(ProblemCode.UNKNOWN_NAME, (*place, "model"), str(error))
            continue
        yield from _option_problems(spec, (*place, "options"))
        if spec.model == MANUAL:
            if spec.address or spec.prologix:
                yield Problem(ProblemCode.CONFLICT, (*place, "address"), "A manual oven has no address. Remove it.")
            continue
        yield from _address_problems(spec, place)
        first = first_in_box.setdefault(spec.box, name)
        if first != name and canonical_address(spec.address) and not _halves_of_one_box(spec, plan.instruments[first]):
            message = f"'{name}' has the same address as '{first}'. Give each its own."
            yield Problem(ProblemCode.DUPLICATE, (*place, "address"), message)
    adapters = {spec.bus for spec in plan.instruments.values() if spec.prologix}
    for name, spec in plan.instruments.items():
        if not spec.prologix and spec.bus in adapters:
            message = 'This is a Prologix adapter\'s address. Put it under prologix, with address = "GPIB0::24::INSTR".'
            yield Problem(ProblemCode.CONFLICT, ("instruments", name, "address"), message)


def undrivable(spec: Instrument) -> str | None:
    """Why an instrument of a broken plan cannot even be switched off, if it cannot. A stray key is no obstacle."""
    try:
        problems = list(_option_problems(spec, ()))
    except InputError as error:
        return str(error)
    return next((problem.message for problem in problems if problem.code is not ProblemCode.UNKNOWN_KEY), None)


def _halves_of_one_box(one: Instrument, other: Instrument) -> bool:
    """Such as a laser driver and a TEC, which are two models with one dialect."""
    return one.model != other.model and model_named(one.model).dialect is model_named(other.model).dialect


def _option_problems(spec: Instrument, place: Place) -> Iterator[Problem]:
    model = model_named(spec.model)
    for key, value in spec.options.items():
        if key not in model.options:
            message = f"Unknown key for the model '{spec.model}'. {suggest(key, model.options)}"
            yield Problem(ProblemCode.UNKNOWN_KEY, (*place, key), message)
            continue
        try:
            model.options[key](value)
        except ValueError as error:
            yield Problem(ProblemCode.BAD_VALUE, (*place, key), str(error))
    if missing := [key for key in model.required if key not in spec.options]:
        message = f"The model '{spec.model}' also needs {', '.join(missing)}. See docs/instruments.md."
        yield Problem(ProblemCode.MISSING, place, message)


def _address_problems(spec: Instrument, place: Place) -> Iterator[Problem]:
    if not spec.address:
        yield Problem(ProblemCode.MISSING, (*place, "address"), "This is required. Add it.")
    elif message := _why_no_address(spec):
        yield Problem(ProblemCode.BAD_VALUE, (*place, "address"), message)
    if spec.prologix and not _ADAPTER_ADDRESS.search(canonical_address(plain_adapter(spec.prologix)) or ""):
        message = 'Give the adapter\'s own address, as in "TCPIP0::HOST::1234::SOCKET" or "ASRL3::INSTR".'
        yield Problem(ProblemCode.BAD_VALUE, (*place, "prologix"), message)


def _why_no_address(spec: Instrument) -> str | None:
    address = canonical_address(spec.address)
    if address is None:
        return "This is no VISA address. Write it like TCPIP0::HOST::5025::SOCKET or GPIB0::24::INSTR."
    if address.startswith("PRLGX"):
        return "Put the adapter's address under prologix, and the instrument's here, as in \"GPIB0::24::INSTR\"."
    on_gpib = spec.prologix or address.startswith("GPIB")
    if on_gpib and not _GPIB_ADDRESS.fullmatch(address):
        return 'Give a GPIB address from 0 to 30, as in "GPIB0::24::INSTR".'
    return None
