"""What /api/status answers. A page asks every few seconds, so whatever takes long is kept between the calls."""

import threading
from dataclasses import asdict
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from laserlife.db import schema
from laserlife.db.reader import Reader, Source, read
from laserlife.plan.model import BenchPlan, Plan
from laserlife.quantities import label
from laserlife.runs.alarms import DEVICE_ALARMS
from laserlife.runs.listing import run_label
from laserlife.runs.status import ENDED, DeviceStatus, Status, plan_and_status, utc_text
from laserlife.runs.stored import is_simulated
from laserlife.web.clock_times import Times, oven_times, rack_times
from laserlife.web.margins import NEAR, Margin, judged_quantities, margins_of, unit_of
from laserlife.web.remedy import remedy_steps
from laserlife.web.spans import SpanReader, Spans

if TYPE_CHECKING:
    from laserlife.assessment.device_verdicts import BatchVerdicts, DeviceVerdict

_RUNS_KEPT = 32


class Overview:
    """One for each served file or server."""

    def __init__(self) -> None:
        self._span_reader = lru_cache(_RUNS_KEPT)(lambda source, run_id, quantities, t0_k: SpanReader(quantities, t0_k))
        self._verdicts = lru_cache(_RUNS_KEPT)(lambda source, version: _verdicts_of(source))
        self._locks: dict[Source, threading.Lock] = {}

    def status(self, source: Source) -> dict[str, Any]:
        """The run's status, and what the page needs from its plan and its readings."""
        with self._locks.setdefault(source, threading.Lock()):
            return self._status(source)

    def _status(self, source: Source) -> dict[str, Any]:
        with read(source) as reader:
            plan, status = plan_and_status(source, reader)
            quantities = judged_quantities(plan)
            spans = self._span_reader(source, reader.run_id, quantities, plan.analysis.t0_k).read(reader)
            content = _run_json(source, reader, plan, status)
            is_ended_batch = bool(plan.test.batch) and status.state in ENDED
            version = _version(reader) if is_ended_batch else None
        batch = self._verdicts(source, version) if version else None
        if batch and not batch.ended:  # it has been continued in this instant
            batch = None
        return content | {
            "quantities": {name: {"label": label(name), "unit": unit_of(name)} for name in quantities},
            "devices": _devices_json(plan, status, spans, batch),
            "yield": _yield_json(batch) if batch else None,
        }


def _version(reader: Reader) -> tuple[int, int, int | None]:
    """It changes when the run gains a record."""
    return reader.run_id, schema.newest_seq(reader.connection, reader.run_id), reader.pushed_us


def _verdicts_of(source: Source) -> "BatchVerdicts":
    # pandas is slow to load, and a test that is under way does not need it.
    from laserlife.assessment.device_verdicts import verdicts_of
    from laserlife.runs.records import load_records

    return verdicts_of(load_records(source))


def _yield_json(batch: "BatchVerdicts") -> dict[str, Any]:
    from laserlife.report.batch import yield_headline

    return {
        "loaded": len(batch.devices),
        "pass": len(batch.having("pass")),
        "fail": len(batch.having("fail")),
        "retest": len(batch.having("retest")),
        "text": yield_headline(batch),
    }


def _run_json(source: Source, reader: Reader, plan: Plan, status: Status) -> dict[str, Any]:
    states = reader.states()
    times = oven_times(reader, plan, status, states) if isinstance(plan, BenchPlan) else {}
    plan_file = states["run"].get("run", {}).get("plan_file")
    return {
        **vars(status),
        **_times_json(rack_times(times)),
        "ovens": [asdict(oven) | _times_json(times.get(oven.oven, Times())) for oven in status.ovens],
        "alarms": [asdict(alarm) for alarm in status.alarms],
        "run": run_label(reader.run_id),
        "batch": plan.test.batch or None,
        "bench": reader.bench,
        "simulated": is_simulated(reader),
        "pushed": utc_text(reader.pushed_us / 1e6) if reader.pushed_us else None,
        "cells": [{"cell": cell.name, "oven": cell.oven, "stress": plan.describe(cell)} for cell in plan.cells],
        "change_of": label("ith_ma" if plan.readout.sweep else "power_mw"),
        "remedy": [asdict(step) for step in remedy_steps(source, plan, status, plan_file)],
    }


def _times_json(times: Times) -> dict[str, str | None]:
    return {
        "next_readout_at": utc_text(times.next_readout_s) if times.next_readout_s else None,
        "ends_at": utc_text(times.ends_s) if times.ends_s else None,
    }


def _devices_json(plan: Plan, status: Status, spans: Spans, batch: "BatchVerdicts | None") -> list[dict[str, Any]]:
    """In the order of the status. `place` is the order of the plan, which is the rack's own."""
    margins = margins_of(plan, spans)
    verdicts = {each.device: each for each in batch.devices} if batch else {}
    alarmed = {alarm.about for alarm in status.alarms if alarm.code in DEVICE_ALARMS}
    places = {device.serial: place for place, device in enumerate(plan.devices)}
    strings = plan.strings if isinstance(plan, BenchPlan) else {}
    string_of = {device.serial: source for source, string in strings.items() if len(string) > 1 for device in string}
    lead = next(iter(spans.values()), {})
    devices = []
    for device in status.devices:
        serial = device.device
        planned = plan.devices[places[serial]]
        own = margins.get(serial, [])
        verdict = verdicts.get(serial)
        span = lead.get(serial)
        added = {
            "lot": planned.lot,
            "socket": planned.socket,
            "place": places[serial],
            "string": string_of.get(serial),
            "baseline": span.first if span else None,
            "latest": span.last if span and span.read_again else None,
            "margin": vars(own[0]) if own else None,
            "alarm": serial in alarmed,
            "attention": _needs_attention(plan, device, own, verdict, alarmed=serial in alarmed),
            "verdict": verdict.verdict if verdict else None,
            "reasons": [vars(reason) for reason in verdict.reasons] if verdict else [],
        }
        devices.append(vars(device) | added)
    return devices


def _needs_attention(
    plan: Plan, device: DeviceStatus, margins: list[Margin], verdict: "DeviceVerdict | None", *, alarmed: bool
) -> bool:
    if verdict:
        return verdict.verdict != "pass"
    if alarmed or device.state in ("failed", "held"):
        return True
    if plan.test.batch and device.missed:  # it can no longer pass
        return True
    return device.state == "active" and any(margin.used >= NEAR for margin in margins)
