"""Whom a daemon can still tell when its plan file cannot be used."""

import pytest
from rig import PLAN_TEXT, plan_with

from laserlife.bench.daemon.contacts import salvaged_contacts

SECRETS = """
[alerts]
urls = [
  "json://127.0.0.1:1/first",  # the lab
  "nonsense://127.0.0.1",
  "json://127.0.0.1:1/second",
]
heartbeat_url = "http://127.0.0.1:1/ping"

[push]
url = "postgresql://127.0.0.1:1/lab"
"""
ALL = (2, "http://127.0.0.1:1/ping", "postgresql://127.0.0.1:1/lab")


def salvaged(path, stored=None):
    contacts = salvaged_contacts(path, stored or plan_with())
    return len(contacts.notifier), contacts.heartbeat_url, contacts.server and contacts.server.url


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (PLAN_TEXT + SECRETS, ALL),
        (PLAN_TEXT.replace("hours = 12", 'hours = "12') + SECRETS, ALL),
        (SECRETS.replace("[alerts]", "[alerts\nrepeat_h ="), ALL),
        (SECRETS.replace('/ping"', "/ping"), (2, None, ALL[2])),
        (SECRETS.replace('second",\n]', 'second",'), (0, *ALL[1:])),
        (SECRETS.replace("http:", "ftp:").replace("postgresql:", "mysql:"), (2, None, None)),
        (SECRETS.replace("heartbeat_url", "# heartbeat_url").replace("[push]", "[other]\n="), (2, None, None)),
        ('alerts.urls = ["json://127.0.0.1:1"]\n[test\n', (1, None, None)),
        ("alerts = 3\n[push]\nurl = 4\nurl_env = 5\n", (0, None, None)),
    ],
)
def test_what_is_whole_in_the_file_is_used(tmp_path, text, expected):
    (path := tmp_path / "plan.toml").write_text(text)
    assert salvaged(path) == expected


def test_the_variables_of_the_file_and_of_the_stored_plan_are_used_where_they_are_set(tmp_path, monkeypatch):
    stored = plan_with(alerts={"urls_env": "TELL", "heartbeat_url_env": "PING"}, push={"url_env": "SERVER"})
    monkeypatch.setenv("TELL", "json://127.0.0.1:1/first json://127.0.0.1:1/second")
    monkeypatch.setenv("PING", ALL[1])
    monkeypatch.delenv("SERVER", raising=False)
    path = tmp_path / "plan.toml"
    assert salvaged(path, stored) == (2, ALL[1], None)
    monkeypatch.setenv("NEW_SERVER", ALL[2])
    path.write_text('[alerts]\nurls_env = "TELL"\n[push]\nurl_env = "NEW_SERVER"\n')
    assert salvaged(path, stored) == ALL
