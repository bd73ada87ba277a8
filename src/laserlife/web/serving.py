"""Listen, and serve until Ctrl-C."""

import contextlib
import socket
from collections.abc import Sequence
from pathlib import Path

import uvicorn

from laserlife.db.connect import verify
from laserlife.db.reader import Source, readers
from laserlife.errors import InputError
from laserlife.web.app import make_app
from laserlife.web.guard import Guard, is_loopback

_SHORTEST_TOKEN = 12
_EVERY_ADDRESS = ("0.0.0.0", "::")


def serve_page(source: Source, host: str, port: int, token: str | None, names: Sequence[str]) -> None:
    """Print the page's address and serve it. `names` are further names under which this computer is asked."""
    needs_token = token is not None or not is_loopback(host)
    if needs_token and len(token or "") < _SHORTEST_TOKEN:
        raise InputError(
            f"Serving on {host} needs a token of {_SHORTEST_TOKEN} characters or more. Set LASERLIFE_TOKEN to one,"
            " or serve on 127.0.0.1 without."
        )
    if isinstance(source, Path):
        verify(source, if_quick=True)
    with readers(source):  # a source that cannot be read is refused here, and not at every request
        pass
    listener = _listen(host, port)
    address = f"http://{_host_to_show(host)}:{listener.getsockname()[1]}/"
    if token:
        address += "?token=TOKEN"
    print(f"Serving {source} at {address}", flush=True)
    # No access log: an address can hold the token.
    config = uvicorn.Config(make_app(source, Guard(host, token, names)), log_level="warning", access_log=False)
    with listener, contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if _is_ipv6(host) else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another --port or --host."
        ) from None


def _host_to_show(host: str) -> str:
    if host in _EVERY_ADDRESS:
        return socket.gethostname()
    return f"[{host}]" if _is_ipv6(host) else host


def _is_ipv6(host: str) -> bool:
    return ":" in host
