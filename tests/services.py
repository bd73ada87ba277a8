"""Chromium and PostgreSQL for the tests that need them, and the live page in a process of its own."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from rig import command

PASSWORD = "hunter2-s3cret"


def chromium_path():
    if not (found := next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)):
        pytest.skip("Chromium is not installed")
    return found


class Postgres:
    """A cluster of its own on loopback, which a test may stop and start."""

    def __init__(self):
        places = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl")), *filter(None, [shutil.which("pg_ctl")])]
        if not places:
            pytest.skip("PostgreSQL is not installed")
        self._bin = Path(places[-1]).resolve().parent
        self._folder = Path(tempfile.mkdtemp(prefix="laserlife-pg-"))
        self._user = "postgres" if os.name == "posix" and os.geteuid() == 0 else None  # it refuses to run as root
        (self._folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self._folder, self._user)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self._run("initdb", "-D", "data", "-U", "lab", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "-N")
        self.start()

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -c unix_socket_directories="
        self._run("pg_ctl", "-D", "data", "-l", "log", "-o", options, "-w", "start")

    def crash(self):
        self._run("pg_ctl", "-D", "data", "-m", "immediate", "-w", "stop")

    def close(self):
        self.crash()
        shutil.rmtree(self._folder)

    @property
    def url(self):
        return f"postgresql://lab:{PASSWORD}@127.0.0.1:{self.port}/postgres"

    def _run(self, program, *arguments):
        subprocess.run(
            [self._bin / program, *arguments], cwd=self._folder, user=self._user, check=True, capture_output=True
        )


@contextmanager
def served(source, *flags):
    with subprocess.Popen(command("serve", source, "--port", "0", *flags), stdout=subprocess.PIPE, text=True) as server:
        try:
            said = server.stdout.readline()
            assert PASSWORD not in said
            yield re.search(r"http://[^/]+", said)[0], server
        finally:
            server.kill()


class Tab:
    """A page that keeps what a clean one must not have: console errors, and requests to anywhere else."""

    def __init__(self, browser, home, **context):
        self.page = browser.new_context(**context).new_page()
        self.complaints = []
        self.page.on("console", self._hear)
        self.page.on("pageerror", lambda error: self.complaints.append(str(error)))
        self.page.on("dialog", lambda dialog: self.complaints.append(f"a script ran: {dialog.message}"))
        self.page.route(
            lambda url: not url.startswith(home),
            lambda route: self.complaints.append(route.request.url) or route.abort(),
        )

    def _hear(self, message):
        if message.type in ("error", "warning"):
            self.complaints.append(message.text)
