"""The PostgreSQL server that benches push to. It has the schema of their files, with many runs in it."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from laserlife.errors import InputError
from laserlife.passwords import conceal, is_url, reveal
from laserlife.strict_json import strict

_PATIENT = {"connect_timeout": "10", "keepalives_idle": "30", "keepalives_interval": "10", "keepalives_count": "3"}
_LOCK_WAIT = "30s"
_LIMIT_LOCK_WAIT = sa.text(
    "SELECT set_config('lock_timeout', :wait, false) WHERE current_setting('lock_timeout') = '0'"
)
_REMEDIES = {
    "55P03": "Another session holds a lock there. Find it in pg_stat_activity, end its transaction, and try again.",
    "22P05": "The database's encoding cannot hold this text. Use one created with ENCODING 'UTF8' TEMPLATE template0.",
}
"""By SQLSTATE."""
_USUAL_REMEDY = "Check the server, the URL and this user's rights."


class Unreachable(InputError):
    """The server is down, or went away. Nothing is half done, and trying again is safe."""


@dataclass(frozen=True)
class Server:
    url: str
    """Without its password."""
    run_id: int | None = None

    @classmethod
    def at(cls, url: str) -> "Server":
        if not is_url(url):  # and it is not quoted, in case it holds a password all the same
            raise InputError("That is no PostgreSQL URL. Write it like postgresql://USER:PASSWORD@HOST/DATABASE.")
        return cls(conceal(url))

    def __str__(self) -> str:
        return self.url


@contextmanager
def connected(server: Server, **options: Any) -> Iterator[sa.Connection]:
    """A connection with these execution options. Its faults are raised as `Unreachable`, without the password."""
    try:
        url = sa.make_url(reveal(server.url)).set(drivername="postgresql+psycopg")
    except (sa.exc.ArgumentError, ValueError):
        url = None
    password_astray = url is not None and ("@" in (url.host or "") or (url.password is None and ":***@" in server.url))
    if url is None or password_astray:
        raise InputError(f"{server} cannot be understood. In a password, write @ as %40 and / as %2F.")
    try:
        engine = sa.create_engine(
            url.set(query=_PATIENT | dict(url.query) | {"client_encoding": "utf8"}),
            poolclass=sa.NullPool,
            json_serializer=lambda value: json.dumps(strict(value)),
            hide_parameters=True,
        )
    except ImportError:
        raise InputError("PostgreSQL needs an extra. Run: pip install 'laserlife[postgres]'") from None
    try:
        with engine.connect() as connection:
            connection.execute(_LIMIT_LOCK_WAIT, {"wait": _LOCK_WAIT})
            connection.commit()
            yield connection.execution_options(**options)
    except sa.exc.DBAPIError as error:
        why = " ".join(str(error.orig).partition("\n")[0].split())
        for secret in filter(None, (url.password, url.query.get("password"))):
            why = re.sub(rf"(?<!\w){re.escape(str(secret))}(?!\w)", "***", why)
        remedy = _REMEDIES.get(getattr(error.orig, "sqlstate", ""), _USUAL_REMEDY)
        raise Unreachable(f"{server}: {why}. {remedy}") from None
