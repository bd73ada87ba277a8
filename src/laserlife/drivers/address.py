"""VISA addresses, reduced so that two spellings of one compare equal."""

import re
from pathlib import Path

_PROLOGIX_PORT = 1234


def canonical_address(address: str) -> str | None:
    """The one spelling of an address, or None if it is no VISA address."""
    from pyvisa import rname  # slow to import, and reading a stored run does not need it

    try:
        name = str(rname.parse_resource_name(address))
    except (ValueError, IndexError):
        return None
    if device_file := re.fullmatch(r"ASRL(/.+)::INSTR", name):
        return f"ASRL{Path(device_file[1]).resolve()}"
    name = re.sub(r"^ASRLCOM", "ASRL", name.upper())
    return re.sub(r"^TCPIP\d*", "TCPIP", name).replace("::LOCALHOST::", "::127.0.0.1::")


def plain_adapter(address: str) -> str:
    """pyvisa's spelling of a Prologix adapter's address, as the socket or serial port that it is."""
    if found := re.fullmatch(r"PRLGX-TCPIP\d*::([^:]+)(?:::(\d+))?::INTFC", address, re.IGNORECASE):
        host, port = found.groups()
        return f"TCPIP0::{host}::{port or _PROLOGIX_PORT}::SOCKET"
    return re.sub(r"^PRLGX-ASRL(?:\d*::)?(.+)::INTFC$", r"ASRL\1::INSTR", address, flags=re.IGNORECASE)


def exclusive_part(address: str, adapter: str | None = None) -> str:
    """What only one process may use at a time: a whole GPIB bus, or else the instrument."""
    if adapter:
        address = plain_adapter(adapter)
    name = canonical_address(address) or address
    if gateway := re.match(r"TCPIP::.+::GPIB\d*(?=,)", name):
        return gateway[0]
    if name.startswith("GPIB"):
        board, _, _ = name.partition("::")
        return board
    return name


def is_serial(address: str) -> bool:
    return address.upper().startswith("ASRL")


def is_socket(address: str) -> bool:
    return address.upper().endswith("SOCKET")


def loopback_port(address: str) -> int | None:
    """The port of a socket on this computer, or None for any other address."""
    found = re.fullmatch(r"TCPIP::127\.0\.0\.1::(\d{1,5})::SOCKET", canonical_address(address) or "")
    if found is None:
        return None
    port = int(found[1])
    return port if 0 < port < 65536 else None
