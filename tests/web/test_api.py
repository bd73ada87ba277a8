"""The API, its guards and its metrics, from a real server on this computer."""

import http.client
import json
from contextlib import closing
from dataclasses import dataclass
from email.message import Message

import pytest
from json_page import departures, documented, page
from prometheus_client.parser import text_string_to_metric_families
from services import served

from laserlife.runs.lock import database_locked

pytestmark = pytest.mark.system

TOKEN = "correct-horse-battery"
WITH_TOKEN = {"Authorization": f"Bearer {TOKEN}"}


@dataclass(frozen=True)
class Reply:
    status: int
    text: str
    headers: Message


def ask(url, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(url.removeprefix("http://"), timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return Reply(reply.status, reply.read().decode(), reply.headers)


def get(url, path):
    reply = ask(url, path, **WITH_TOKEN)
    assert reply.status == 200, reply.text
    return documented(json.loads(reply.text), path.partition("?")[0])


def check_guards(url):
    for path in ("/", "/api/status", "/metrics", "/health", "/?token=wrong"):
        assert ask(url, path).status == 401
    signed_in = ask(url, f"/?token={TOKEN}")
    assert signed_in.status == 303
    assert TOKEN not in signed_in.headers["Set-Cookie"]
    assert ask(url, "/", Cookie=signed_in.headers["Set-Cookie"].partition(";")[0]).status == 200
    for host, status in {"localhost:1": 200, "other.test": 400, "127.0.0.1.test": 400}.items():
        assert ask(url, "/", Host=host, **WITH_TOKEN).status == status
    for method in ("POST", "PUT", "DELETE"):
        assert ask(url, "/api/status", method, **WITH_TOKEN).status == 405


def check_api(url, status):
    assert get(url, "/api/status")["sweeps"] == status.sweeps == 10
    assert [run["sweeps"] for run in get(url, "/api/runs")["runs"]] == [10]
    device = get(url, "/api/device?serial=A1")
    assert device["drift"][0]["values"][-1] == status.devices[0].ith_ma
    assert len(device["curves"]) == 2
    sweep = get(url, f"/api/sweep?number={device['sweeps'][1]['sweep']}")
    assert sweep["power_mw"] == device["curves"][1]["power_mw"]
    refusal = ask(url, "/api/device?serial=Z", **WITH_TOKEN)
    assert refusal.status == 404
    assert list(departures(json.loads(refusal.text), page().shapes["refusal"])) == []
    assert len(get(url, "/api/events?count=3")["events"]) == 3


def check_monitoring(url, status):
    assert get(url, "/health")["healthy"]
    families = text_string_to_metric_families(ask(url, "/metrics", **WITH_TOKEN).text)
    (ovens,) = [family for family in families if family.name == "laserlife_oven_temperature_celsius"]
    temps_c = {sample.labels["oven"]: sample.value for sample in ovens.samples}
    assert temps_c == {oven.oven: oven.temp_c for oven in status.ovens}


def test_a_running_test_is_served_and_nothing_is_written(rig):
    rig.start().run(7)
    status = rig.status()
    events_before = len(rig.table("events"))
    with served(rig.db, "--token", TOKEN) as (url, _), database_locked(rig.db):
        check_guards(url)
        check_api(url, status)
        check_monitoring(url, status)
        rig.leave()
        assert ask(url, "/health", **WITH_TOKEN).status == 503
        assert len(rig.table("events")) == events_before + 1
