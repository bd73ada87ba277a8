"""Who may look: only requests for this computer's own names, and with the token if there is one."""

import hashlib
import ipaddress
import secrets
import socket
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse, RedirectResponse

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"


class Guard:
    def __init__(self, host: str, token: str | None, names: Collection[str]) -> None:
        self._open_to_network = not is_loopback(host)
        self._names = {
            name.lower() for name in (*names, *([host, socket.gethostname()] if self._open_to_network else []))
        }
        self._digest = _digest(token) if token else None
        self._cookie = f"laserlife-{(self._digest or '')[:8]}"

    async def __call__(self, request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        response = self._turn_away(request) or await answer(request)
        response.headers.update(_HEADERS)
        return response

    def _turn_away(self, request: Request) -> Response | None:
        if not self._is_ours(request.headers.get("host", "")):  # another site's name, pointed at this computer
            return PlainTextResponse("This is not a name of this computer. See 'laserlife serve --allow-host'.", 400)
        if self._digest is None:
            return None
        if (
            secrets.compare_digest(_digest(request.query_params.get("token", "")), self._digest)
            and request.url.path == "/"
        ):
            response = RedirectResponse("./", 303)  # so that it does not stay in the address bar
            response.set_cookie(self._cookie, self._digest, max_age=30 * 86400, httponly=True, samesite="lax")
            return response
        bearer = _digest(request.headers.get("authorization", "").removeprefix("Bearer "))
        if any(
            secrets.compare_digest(x.encode(), self._digest.encode())
            for x in (bearer, request.cookies.get(self._cookie, ""))
        ):
            return None
        message = "This needs the token. Open /?token=TOKEN, or send 'Authorization: Bearer TOKEN'."
        return PlainTextResponse(message, 401, {"WWW-Authenticate": "Bearer"})

    def _is_ours(self, header: str) -> bool:
        name = header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]
        with suppress(ValueError):
            if ipaddress.ip_address(name) and self._open_to_network:
                return True
        return is_loopback(name) or name.lower() in self._names


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
