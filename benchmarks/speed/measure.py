"""Clocks, processes and table rows. The peers' side imports this too, so it needs only the standard library."""

import json
import os
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

LASERLIFE = (sys.executable, "-m", "laserlife")
HEADING = "| Work | laserlife | Beside | Result | Target |\n|---|---|---|---|---|"


def timed(work, repeats=21, budget_s=4.0):
    """The median seconds after one call to warm up, and what that call returned."""
    result = work()
    times = []
    while len(times) < 3 or (len(times) < repeats and sum(times) < budget_s):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def process(*words):
    """Seconds, and peak memory in MB. A small parent starts it, since a child's peak begins at its parent's size."""
    code = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "code = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode;"
        "print(code, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3)"
    )
    done = subprocess.run([sys.executable, "-S", "-c", code, *map(str, words)], capture_output=True, text=True)
    exit_code, seconds, peak_mb = map(float, done.stdout.split())
    assert exit_code in (0, 3), done.stderr  # 3: the status of a test without a daemon
    return seconds, peak_mb


def command_s(*words, repeats=3):
    return statistics.median(process(*words)[0] for _ in range(repeats))


@contextmanager
def running(*words, until):
    """A laserlife command, from when it has printed a line with `until` in it. Gives the process and that line."""
    environment = os.environ | {"PYTHONUNBUFFERED": "1"}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "env": environment}
    with subprocess.Popen([*LASERLIFE, *map(str, words)], **options) as started:
        try:
            said = []
            while until not in (line := started.stdout.readline()):
                assert line, "".join(said)
                said.append(line)
            yield started, line
        finally:
            started.kill()


@dataclass(frozen=True)
class Peers:
    python: Path

    def ask(self, name, *arguments):
        words = [self.python, "-m", "speed.peers", name, *map(str, arguments)]
        done = subprocess.run(words, capture_output=True, text=True, cwd=Path(__file__).parents[1])
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])


def reference_file(name):
    path = Path(os.environ.get("LASERLIFE_REFERENCE_DATA", "absent"), name).resolve()
    return path if path.exists() else None


def span(seconds):
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def row(work, ours, beside="", result="", target="", met=True):
    print(f"| {work} | {ours} | {beside} | {result} | {target}{'' if met else ', **missed**'} |", flush=True)


def race(work, ours_s, theirs_s, times=None):
    """Against the fastest of `theirs_s`, by name."""
    ratio = min(theirs_s.values()) / ours_s
    beside = ", ".join(f"{name} {span(x)}" for name, x in sorted(theirs_s.items(), key=lambda item: item[1]))
    row(work, span(ours_s), beside, f"{ratio:.3g}× as fast", f"{times}×" if times else "", ratio >= (times or 0))
