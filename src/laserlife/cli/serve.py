"""The `serve` command."""

from typing import Annotated

import typer

from laserlife.cli.options import SourceText
from laserlife.errors import InputError


def serve(
    db: SourceText,
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on. 0 takes a free one.")] = 8000,
    host: Annotated[str, typer.Option(help="The address to listen on. Any but loopback needs a token.")] = "127.0.0.1",
    token: Annotated[
        str | None,
        typer.Option(
            envvar="LASERLIFE_TOKEN",
            help="A secret that visitors must give. Prefer the variable, which does not show in process lists.",
        ),
    ] = None,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Another host name by which visitors may reach this computer."),
    ] = None,
) -> None:
    """Serve the live page, its JSON API and Prometheus metrics. Read-only."""
    from laserlife.db.reader import source_of

    try:
        from laserlife.web.serving import serve_page
    except ImportError:
        raise InputError("The live page needs an extra. Run: pip install 'laserlife[web]'") from None
    serve_page(source_of(db), host, port, token=token, names=allow_host or [])
