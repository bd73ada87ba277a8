"""What the server refuses before it listens."""

import pytest


def test_another_address_needs_a_token(rig, cli, monkeypatch):
    monkeypatch.delenv("LASERLIFE_TOKEN", raising=False)
    monkeypatch.setattr("socket.create_server", lambda *_, **__: pytest.fail("It must not listen."))
    rig.start()
    assert "needs a token" in cli("serve", rig.db, "--host", "0.0.0.0", code=2)
