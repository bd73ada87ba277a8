import asyncio
import mimetypes

import pytest

from laserlife.web.app import make_app


async def let_through(request, answer):
    return await answer(request)


async def media_type_of(app, path):
    sent = asyncio.Queue()
    scope = {"type": "http", "method": "GET", "path": path, "headers": [], "query_string": b""}
    await app(scope, asyncio.Queue().get, sent.put)
    return dict(sent.get_nowait()["headers"])[b"content-type"].decode().partition(";")[0]


@pytest.mark.parametrize(
    ("path", "ending", "expected"),
    [
        ("/static/page.js", ".js", "text/javascript"),
        ("/static/page.css", ".css", "text/css"),
        ("/", ".html", "text/html"),
    ],
)
def test_the_page_has_its_types_whatever_the_computer_calls_them(path, ending, expected, tmp_path, monkeypatch):
    mimetypes.init()
    monkeypatch.setitem(mimetypes.types_map, ending, "text/plain")
    assert mimetypes.guess_type(f"file{ending}")[0] == "text/plain"
    assert asyncio.run(media_type_of(make_app(tmp_path / "data.db", let_through), path)) == expected
