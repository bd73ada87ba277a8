"""Who may look: only requests for this computer's own names, and with the token if there is one."""

import hashlib
import ipaddress
import secrets
import socket
from collections.abc import Awaitable, Callable, Collection
from http import HTTPStatus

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
_COOKIE_LIFE_S = 30 * 86_400


def is_loopback(host: str) -> bool:
    """Whether a name or an address can be reached from this computer only."""
    return ipaddress.ip_address(host).is_loopback if _is_address(host) else host.lower() == "localhost"


class Guard:
    """Middleware that turns away what may not look, and gives every response its security headers."""

    def __init__(self, host: str, token: str | None, names: Collection[str]) -> None:
        """`host` is where the server listens, and `names` are further names of this computer."""
        self._open_to_network = not is_loopback(host)
        self._names = {name.lower() for name in names}
        if self._open_to_network:
            self._names |= {host.lower(), socket.gethostname().lower()}
        self._digest = _digest(token) if token else None

    async def __call__(self, request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        response = self._own_answer(request)
        if response is None:
            response = await answer(request)
        response.headers.update(_HEADERS)
        return response

    def _own_answer(self, request: Request) -> Response | None:
        """A refusal, or the exchange of the token for a cookie. None lets the request through."""
        if not self._is_ours(_host_name(request)):  # another site's name, pointed at this computer
            message = "This is not a name of this computer. See 'laserlife serve --allow-host'."
            return PlainTextResponse(message, HTTPStatus.BAD_REQUEST)
        if self._digest is None:
            return None
        cookie = f"laserlife-{self._digest[:8]}"
        in_address = _digest(request.query_params.get("token", ""))
        if _same(in_address, self._digest) and request.url.path == "/":
            response = RedirectResponse("./", HTTPStatus.SEE_OTHER)  # so that it does not stay in the address bar
            response.set_cookie(cookie, self._digest, max_age=_COOKIE_LIFE_S, httponly=True, samesite="lax")
            return response
        in_header = _digest(request.headers.get("authorization", "").removeprefix("Bearer "))
        if _same(in_header, self._digest) or _same(request.cookies.get(cookie, ""), self._digest):
            return None
        message = "This needs the token. Open /?token=TOKEN, or send 'Authorization: Bearer TOKEN'."
        return PlainTextResponse(message, HTTPStatus.UNAUTHORIZED, headers={"WWW-Authenticate": "Bearer"})

    def _is_ours(self, name: str) -> bool:
        if self._open_to_network and _is_address(name):
            return True
        return is_loopback(name) or name.lower() in self._names


def _host_name(request: Request) -> str:
    """The Host header without its port, and without the brackets of an IPv6 address."""
    header = request.headers.get("host", "")
    if header.startswith("["):
        return header[1:].partition("]")[0]
    return header.partition(":")[0]


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _same(offered: str, digest: str) -> bool:
    """Compare in constant time, and as bytes, since a cookie need not be ASCII."""
    return secrets.compare_digest(offered.encode(), digest.encode())
