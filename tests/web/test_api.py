import http.client
import json

import pytest
from prometheus_client.parser import text_string_to_metric_families
from services import served

from laserlife.runs.lock import database_locked

TOKEN = "correct-horse-battery"


def ask(url, path, method="GET", **headers):
    connection = http.client.HTTPConnection(url.removeprefix("http://"), timeout=60)
    connection.request(method, path, headers=headers)
    reply = connection.getresponse()
    return reply.status, reply.read().decode(), reply.headers


@pytest.mark.system
def test_the_api_its_guards_and_its_metrics(rig):
    rig.start().run(7)
    status, before = rig.status(), len(rig.table("events"))
    with served(rig.db, "--token", TOKEN) as (url, _), database_locked(rig.db):
        key = {"Authorization": f"Bearer {TOKEN}"}

        def get(path):
            code, text, _ = ask(url, path, **key)
            assert code == 200, text
            return json.loads(text)

        assert [ask(url, path)[0] for path in ("/", "/api/status", "/metrics", "/health", "/?token=wrong")] == [401] * 5
        code, _, headers = ask(url, f"/?token={TOKEN}")
        assert code == 303 and TOKEN not in headers["Set-Cookie"]
        assert ask(url, "/", Cookie=headers["Set-Cookie"].partition(";")[0])[0] == 200
        assert [ask(url, "/", Host=host, **key)[0] for host in ("localhost:1", "other.test", "127.0.0.1.test")] == [
            200,
            400,
            400,
        ]
        assert {ask(url, "/api/status", method, **key)[0] for method in ("POST", "PUT", "DELETE")} == {405}

        assert get("/api/status")["sweeps"] == status.sweeps == 10 and get("/health")["healthy"]
        device = get("/api/device?serial=A1")
        assert device["drift"][0]["values"][-1] == status.devices[0].ith_ma and len(device["curves"]) == 2
        assert get(f"/api/sweep?number={device['sweeps'][1]['sweep']}")["power_mw"] == device["curves"][1]["power_mw"]
        assert ask(url, "/api/device?serial=Z", **key)[0] == 404 and len(get("/api/events?count=3")["events"]) == 3
        metrics = {x.name: x.samples for x in text_string_to_metric_families(ask(url, "/metrics", **key)[1])}
        assert {x.labels["oven"]: x.value for x in metrics["laserlife_oven_temperature_celsius"]} == {
            oven.oven: oven.temp_c for oven in status.ovens
        }
        rig.leave()
        assert ask(url, "/health", **key)[0] == 503 and len(rig.table("events")) == before + 1


def test_another_address_needs_a_token(rig, cli, monkeypatch):
    monkeypatch.delenv("LASERLIFE_TOKEN", raising=False)
    monkeypatch.setattr("socket.create_server", lambda *_, **__: 1 / 0)
    rig.start()
    assert "needs a token" in cli("serve", rig.db, "--host", "0.0.0.0", code=2)
