"""VISA addresses, reduced so that two spellings of one compare equal."""

import re
from pathlib import Path

from pyvisa import rname


def canonical(address: str) -> str | None:
    """None if it is no VISA address."""
    try:
        name = str(rname.parse_resource_name(address))
    except (ValueError, IndexError):
        return None
    if serial := re.fullmatch(r"ASRL(/.+)::INSTR", name):
        return f"ASRL{Path(serial[1]).resolve()}"
    name = re.sub(r"^ASRLCOM", "ASRL", name.upper())
    return re.sub(r"^TCPIP\d*", "TCPIP", name).replace("::LOCALHOST::", "::127.0.0.1::")


def plain_adapter(address: str) -> str:
    """pyvisa's spelling of a Prologix adapter's address, as the socket or serial port that it is."""
    if found := re.fullmatch(r"PRLGX-TCPIP\d*::([^:]+)(?:::(\d+))?::INTFC", address, re.IGNORECASE):
        return f"TCPIP0::{found[1]}::{found[2] or 1234}::SOCKET"
    return re.sub(r"^PRLGX-ASRL(?:\d*::)?(.+)::INTFC$", r"ASRL\1::INSTR", address, flags=re.IGNORECASE)


def exclusive_part(address: str, adapter: str | None = None) -> str:
    """What only one process may use at a time: a whole GPIB bus, or else the instrument."""
    address = plain_adapter(adapter) if adapter else address
    name = canonical(address) or address
    if gateway := re.match(r"TCPIP::.+::GPIB\d*(?=,)", name):
        return gateway[0]
    return name.partition("::")[0] if name.startswith("GPIB") else name


def loopback_port(address: str) -> int | None:
    found = re.fullmatch(r"TCPIP::127\.0\.0\.1::(\d{1,5})::SOCKET", canonical(address) or "")
    return int(found[1]) if found and 0 < int(found[1]) < 65536 else None
