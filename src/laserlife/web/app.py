"""The routes. docs/live.md describes them."""

import mimetypes
import re
import threading
from collections.abc import Callable
from dataclasses import asdict
from http import HTTPStatus
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, FastAPI, Query, Request, Response
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST

from laserlife.db.reader import Source
from laserlife.db.server import Unreachable
from laserlife.errors import InputError
from laserlife.runs.listing import choose_runs, list_runs, with_run
from laserlife.strict_json import strict
from laserlife.version import __version__
from laserlife.web import views
from laserlife.web.guard import Guard
from laserlife.web.metrics import is_healthy, metrics_text, statuses
from laserlife.web.overview import Overview

_STATIC = Path(__file__).with_name("static")
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
"""Python takes these from the computer's own list, and a Windows registry may call a script plain text."""
_WHOLE_RUN_ID = re.compile("[0-7][0-9a-f]{15}")


def make_app(source: Source, guard: Guard) -> FastAPI:
    """The page, the API and the monitors' routes for one file or server. Every request passes `guard` first."""
    for ending, media_type in _MEDIA_TYPES.items():
        mimetypes.add_type(media_type, ending)
    # FastAPI's own documentation pages load scripts from elsewhere.
    app = FastAPI(
        title="laserlife", version=__version__, docs_url=None, redoc_url=None, openapi_url="/api/openapi.json"
    )
    app.add_middleware(GZipMiddleware, compresslevel=1)
    app.middleware("http")(guard)
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.add_exception_handler(views.NotFound, _refusal)
    app.add_exception_handler(InputError, _refusal)

    def chosen_run(run: str | None = None) -> Source:
        if not run:
            return source
        if _WHOLE_RUN_ID.fullmatch(run):  # without listing every run of a server
            return with_run(source, run)
        chosen, *others = choose_runs(source, [run])
        if others:
            raise InputError(f"'{run}' names several runs. Give the id of one, from /api/runs.")
        return chosen

    _add_api(app, source, chosen_run)
    _add_pages(app, source)
    _add_monitoring(app, source, chosen_run)
    return app


def _add_api(app: FastAPI, source: Source, chosen_run: Callable[..., Source]) -> None:
    Run = Annotated[Any, Depends(chosen_run)]
    overview = Overview()

    @app.get("/api/runs")
    def runs() -> Response:
        return _json({"runs": [asdict(run) for run in list_runs(source)]})

    @app.get("/api/status")
    def status(run: Run) -> Response:
        return _json(overview.status(run))

    @app.get("/api/events")
    def events(run: Run, count: Annotated[int, Query(ge=1, le=1000)] = 20) -> Response:
        return _json({"events": views.events_view(run, count)})

    @app.get("/api/device")
    def device(run: Run, serial: str) -> Response:
        return _json(views.device_view(run, serial))

    @app.get("/api/sweep")
    def sweep(run: Run, number: Annotated[int, Query(ge=0, lt=2**63)]) -> Response:
        return _json(views.sweep_view(run, number))


def _add_pages(app: FastAPI, source: Source) -> None:
    one_report_at_a_time = threading.Lock()

    @app.get("/", include_in_schema=False)
    def page() -> Response:
        return FileResponse(_STATIC / "index.html")

    @app.get("/report")
    def report(
        run: Annotated[list[str] | None, Query()] = None,
        lot: Annotated[list[str] | None, Query()] = None,
        pool: bool = False,
        compare: str | None = None,
    ) -> Response:
        # The analysis and matplotlib are slow to load, and nothing else here needs them.
        from laserlife.report.build import make_report
        from laserlife.runs.choice import Choice

        lots = lot or []
        with one_report_at_a_time:
            choice = Choice(sources=choose_runs(source, run or [], lots), lots=lots, pool=pool, compare=compare)
            return HTMLResponse(make_report(choice).html)


def _add_monitoring(app: FastAPI, source: Source, chosen_run: Callable[..., Source]) -> None:
    @app.get("/health")
    def health(run: Annotated[Any, Depends(chosen_run)]) -> Response:
        try:
            by_run = statuses(run)
        except InputError as error:
            return JSONResponse({"healthy": False, "error": str(error)}, HTTPStatus.SERVICE_UNAVAILABLE)
        healthy = all(is_healthy(status) for status in by_run.values())
        content = {"healthy": healthy, "runs": {label: status.state for label, status in by_run.items()}}
        return JSONResponse(content, HTTPStatus.OK if healthy else HTTPStatus.SERVICE_UNAVAILABLE)

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(metrics_text(source), media_type=CONTENT_TYPE_LATEST)


def _refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, views.NotFound):
        status = HTTPStatus.NOT_FOUND
    elif isinstance(error, Unreachable):
        status = HTTPStatus.SERVICE_UNAVAILABLE
    else:
        status = HTTPStatus.BAD_REQUEST
    return JSONResponse({"error": str(error)}, status)


def _json(content: dict[str, Any]) -> Response:
    return JSONResponse(strict(content))
