"""Listen, and serve until Ctrl-C."""

import contextlib
import socket
from collections.abc import Sequence

import uvicorn

from laserlife.db.reader import Source, readers
from laserlife.errors import InputError
from laserlife.web.app import make_app
from laserlife.web.guard import Guard, is_loopback

_SHORTEST_TOKEN = 12


def serve_page(source: Source, host: str, port: int, token: str | None, names: Sequence[str]) -> None:
    if (token is not None or not is_loopback(host)) and len(token or "") < _SHORTEST_TOKEN:
        raise InputError(
            f"Serving on {host} needs a token of {_SHORTEST_TOKEN} characters or more. Set LASERLIFE_TOKEN to one,"
            " or serve on 127.0.0.1 without."
        )
    with readers(source):
        pass
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another --port or --host."
        ) from None
    shown = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    print(f"Serving {source} at http://{shown}:{listener.getsockname()[1]}/{'?token=TOKEN' * bool(token)}", flush=True)
    # No access log: an address can hold the token.
    config = uvicorn.Config(make_app(source, Guard(host, token, names)), log_level="warning", access_log=False)
    with listener, contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
