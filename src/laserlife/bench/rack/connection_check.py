"""Before a first run: who answers at each address, what it has to complain of, and why one does not answer."""

from contextlib import closing, suppress
from dataclasses import dataclass

from laserlife.bench.rack.rack import Rack
from laserlife.bench.rack.trial_queries import trials_of
from laserlife.drivers.link import TERMINATORS, InstrumentError
from laserlife.plan.model import BenchPlan
from laserlife.plan.sections import split_port


@dataclass(frozen=True)
class Connection:
    identity: str | None
    errors: list[str] | None = None
    """Its error queue, which reading empties. None if it has none."""
    problem: str | None = None


def check_connections(plan: BenchPlan, rack: Rack) -> dict[str, Connection]:
    for link in rack.links.values():
        link.may_abort = False  # what it is busy with may be somebody's test
    return {name: _connection(plan, rack, name, found) for name, found in rack.identify().items()}


def _connection(plan: BenchPlan, rack: Rack, name: str, found: str | InstrumentError) -> Connection:
    if isinstance(found, InstrumentError):
        problem = f"{found}. {_why_silent(rack, name)}" if found.silent else f"{found}."
        return Connection(None, problem=problem)
    read_errors = rack.model(name).errors
    try:
        errors = read_errors(rack.port(name)) if read_errors else None
    except InstrumentError as error:
        return Connection(found, problem=f"Its error queue cannot be read: {error}.")
    try:
        for trial in trials_of(plan, rack, name):
            trial()
        refused = read_errors(rack.port(name)) if read_errors else []
    except InstrumentError as error:
        return Connection(found, errors, problem=f"A test would stop at {error}.{_check_options(rack, name)}")
    # An oven lists its standing alarms each time.
    if refused := [error for error in refused if name not in _ovens(plan) or error not in (errors or ())]:
        return Connection(found, errors, problem=f"{name} refused a command: {refused[0]}.{_check_options(rack, name)}")
    return Connection(found, errors)


def _ovens(plan: BenchPlan) -> set[str]:
    return {split_port(wire)[0] for wire in plan.ovens}


def _check_options(rack: Rack, name: str) -> str:
    known = ", ".join(rack.model(name).options)
    return f" Check its options, which are {known}." if known else ""


def _why_silent(rack: Rack, name: str) -> str:
    """What to try. Only the question of who it is gets repeated, with each other terminator."""
    for word, terminator in TERMINATORS.items():
        if terminator != rack.links[name].terminator and _answers_with(rack, name, word):
            return f'It answers when commands end in {word}. Set terminator = "{word}" for it.'
    address = rack.instruments[name].address.upper()
    stuck = " If a sweep is stuck in it, 'laserlife safe PLAN' ends that." if rack.links[name].dialect.abort else ""
    if address.startswith("ASRL"):
        return (
            f"No terminator helps. Check the cable, and that its panel says {rack.links[name].line}; or set baud,"
            f" data_bits, parity, stop_bits and flow_control.{stuck}"
        )
    place = "GPIB address" if address.startswith("GPIB") else "port, and that no other program holds it"
    return f"No terminator helps. Check its power, its cable and the {place}.{stuck}"


def _answers_with(rack: Rack, name: str, terminator: str) -> bool:
    spec = rack.instruments[name]
    trial = spec.model_copy(update={"terminator": terminator, "timeout_s": min(spec.timeout_s, 2.0)})
    with closing(rack.new_link(name, trial)) as link:
        link.may_abort = False
        for _ in range(2):  # the first may be spoiled by the unended lines before it
            with suppress(InstrumentError):
                link.retry_now()
                link.connect()
                return True
    return False
