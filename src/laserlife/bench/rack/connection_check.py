"""Before a first run: who answers at each address, what it has to complain of, and why one does not answer."""

from contextlib import closing
from dataclasses import dataclass

from laserlife.bench.rack.rack import Rack
from laserlife.drivers.link import TERMINATORS, InstrumentError


@dataclass(frozen=True)
class Connection:
    identity: str | None
    errors: list[str] | None = None
    """Its error queue, which reading empties. None if it has none."""
    problem: str | None = None


def check_connections(rack: Rack) -> dict[str, Connection]:
    return {name: _connection(rack, name, found) for name, found in rack.identify().items()}


def _connection(rack: Rack, name: str, found: str | InstrumentError) -> Connection:
    if isinstance(found, InstrumentError):
        return Connection(None, problem=f"{found}.{_why_silent(rack, name) if found.silent else ''}")
    try:
        read = rack.model(name).errors
        return Connection(found, read(rack.port(name)) if read else None)
    except InstrumentError as error:
        return Connection(found, problem=f"Its error queue cannot be read: {error}.")


def _why_silent(rack: Rack, name: str) -> str:
    """Only the question of who it is gets repeated, with each other terminator."""
    spec = rack.instruments[name]
    for word, terminator in TERMINATORS.items():
        if terminator != rack.links[name].terminator:
            trial = spec.model_copy(update={"terminator": word, "timeout_s": min(spec.timeout_s, 2.0)})
            with closing(rack.new_link(name, trial)) as link:
                for _ in range(2):  # the first may be spoiled by the unended lines before it
                    try:
                        link.retry_now()
                        link.connect()
                        return f' It answers when commands end in {word}. Set terminator = "{word}" for it.'
                    except InstrumentError:
                        pass
    if spec.address.upper().startswith("ASRL"):
        baud = rack.links[name].dialect.baud
        return f" No terminator helps. Check the cable, and that its panel says {baud} baud, 8N1; or set baud."
    place = "GPIB address" if spec.address.upper().startswith("GPIB") else "port, and that no other program holds it"
    return f" No terminator helps. Check its power, its cable and the {place}."
