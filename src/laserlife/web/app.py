"""The routes. docs/live.md describes them."""

import threading
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, FastAPI, Query, Request, Response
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
from laserlife.web.metrics import metrics_text, statuses

_STATIC = Path(__file__).with_name("static")


def make_app(source: Source, guard: Guard) -> FastAPI:
    # FastAPI's own documentation pages load scripts from elsewhere.
    app = FastAPI(
        title="laserlife", version=__version__, docs_url=None, redoc_url=None, openapi_url="/api/openapi.json"
    )
    app.middleware("http")(guard)
    app.mount("/static", StaticFiles(directory=_STATIC))
    one_report_at_a_time = threading.Lock()

    def chosen(run: Annotated[str | None, Query(pattern="^[0-7][0-9a-f]{15}$")] = None) -> Source:
        return with_run(source, run) if run else source

    Run = Annotated[Any, Depends(chosen)]

    @app.exception_handler(views.NotFound)
    @app.exception_handler(InputError)
    def refuse(request: Request, error: Exception) -> Response:
        code = 404 if isinstance(error, views.NotFound) else 503 if isinstance(error, Unreachable) else 400
        return JSONResponse({"error": str(error)}, code)

    @app.get("/", include_in_schema=False)
    def page() -> Response:
        return FileResponse(_STATIC / "index.html")

    @app.get("/api/runs")
    def runs() -> Response:
        return _json({"runs": [asdict(run) for run in list_runs(source)]})

    @app.get("/api/status")
    def status(run: Run) -> Response:
        return _json(views.status_view(run))

    @app.get("/api/events")
    def events(run: Run, count: Annotated[int, Query(ge=1, le=1000)] = 20) -> Response:
        return _json({"events": views.events_view(run, count)})

    @app.get("/api/device")
    def device(run: Run, serial: str) -> Response:
        return _json(views.device_view(run, serial))

    @app.get("/api/sweep")
    def sweep(run: Run, number: Annotated[int, Query(ge=0, lt=2**63)]) -> Response:
        return _json(views.sweep_view(run, number))

    @app.get("/report")
    def report(
        run: Annotated[list[str] | None, Query()] = None,
        lot: Annotated[list[str] | None, Query()] = None,
        pool: bool = False,
        compare: str | None = None,
    ) -> Response:
        from laserlife.report.build import make_report
        from laserlife.runs.choice import Choice

        with one_report_at_a_time:
            return HTMLResponse(
                make_report(Choice(choose_runs(source, run or [], lot or []), lot or (), pool, compare)).html
            )

    @app.get("/health")
    def health(run: Run) -> Response:
        try:
            states = {label: found.state for label, found in statuses(run).items()}
        except InputError as error:
            return JSONResponse({"healthy": False, "error": str(error)}, 503)
        healthy = "interrupted" not in states.values()
        return JSONResponse({"healthy": healthy, "runs": states}, 200 if healthy else 503)

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(metrics_text(source), media_type=CONTENT_TYPE_LATEST)

    return app


def _json(content: dict[str, Any]) -> Response:
    return JSONResponse(strict(content))
