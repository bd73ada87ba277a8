"""Whom the daemon tells: its alerts, its heartbeat and its server. Their URLs are secrets that no database holds."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from laserlife.bench.daemon.alerts import Notifier, is_alert_url
from laserlife.bench.daemon.heartbeat import heartbeat_url_of
from laserlife.bench.daemon.pusher import server_of
from laserlife.db.server import Server
from laserlife.plan.model import BenchPlan
from laserlife.plan.salvage import salvaged_section
from laserlife.plan.web_address import checked_web_address

T = TypeVar("T")


@dataclass(frozen=True)
class Contacts:
    notifier: Notifier
    heartbeat_url: str | None = field(repr=False)
    server: Server | None


def contacts_of(plan: BenchPlan) -> Contacts:
    """Reaches none of them. Raises `InputError` for a bad URL, or a variable that is not set."""
    return Contacts(notifier=Notifier(plan), heartbeat_url=heartbeat_url_of(plan), server=server_of(plan))


def salvaged_contacts(plan_path: Path, stored: BenchPlan) -> Contacts:
    """Those that can still be got from a plan file that cannot be used, or from the environment."""
    alerts = salvaged_section(plan_path, "alerts")
    push = salvaged_section(plan_path, "push")
    alert_texts = _candidates(alerts, "urls", stored.alerts.urls_env)
    alert_urls = dict.fromkeys(url for text in alert_texts for url in text.split() if is_alert_url(url))
    heartbeat_urls = _candidates(alerts, "heartbeat_url", stored.alerts.heartbeat_url_env)
    return Contacts(
        notifier=Notifier(stored, urls=list(alert_urls)),
        heartbeat_url=_first_usable(heartbeat_urls, checked_web_address),
        server=_first_usable(_candidates(push, "url", stored.push.url_env), Server.at),
    )


def _candidates(section: dict[str, Any], key: str, stored_variable: str | None) -> list[str]:
    """The key's values in the file, then that of the variable which the file names, then the stored plan's."""
    written = section.get(key)
    values = list(written) if isinstance(written, list) else [written]
    for variable in (section.get(f"{key}_env"), stored_variable):
        if isinstance(variable, str):
            values.append(os.environ.get(variable))
    return [value.strip() for value in values if isinstance(value, str)]


def _first_usable(urls: list[str], checked: Callable[[str], T]) -> T | None:
    for url in urls:
        with suppress(ValueError):
            return checked(url)
    return None
