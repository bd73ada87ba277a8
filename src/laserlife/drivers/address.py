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


def exclusive_part(address: str) -> str:
    """What only one process may use at a time: a whole GPIB bus, or else the instrument."""
    name = canonical(address) or address
    return name.partition("::")[0] if name.startswith("GPIB") else name


def loopback_port(address: str) -> int | None:
    found = re.fullmatch(r"TCPIP::127\.0\.0\.1::(\d{1,5})::SOCKET", canonical(address) or "")
    return int(found[1]) if found and 0 < int(found[1]) < 65536 else None
