"""What a scenario came to, and the counts over many."""

import textwrap
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from lab.histories import draw
from lab.judge import judge, violations
from lab.lot import lasers_in, out_of_reach
from lab.record import Finding, Record
from lab.run import run
from lab.scenario import Scenario
from laserlife.plan.sections import DRIVES


@dataclass(frozen=True)
class Outcome:
    seed: int
    rack: set[str]
    plan: set[str]
    history: set[str]
    findings: list[Finding]
    sweeps: int
    hours: float
    cpu_s: float


def outcome_of(seed: int) -> Outcome:
    started_s = time.process_time()
    scenario = draw(seed)
    record = run(scenario)
    try:
        findings = judge(record)
    except Exception as error:
        error.add_note(f"While judging seed {seed}.")
        raise
    return Outcome(
        seed=seed,
        rack=set(_kinds_of_rack(scenario)),
        plan=set(_kinds_of_plan(record)),
        history=set(record.happened),
        findings=findings,
        sweeps=len(record.sweeps),
        hours=record.now_s / 3600,
        cpu_s=time.process_time() - started_s,
    )


def summary(outcomes: list[Outcome]) -> str:
    """Every count is of scenarios."""
    failed = sum(bool(violations(outcome.findings)) for outcome in outcomes)
    seeds = defaultdict(list)
    excused = Counter()
    for outcome in outcomes:
        excused.update({finding.excuse for finding in outcome.findings if finding.excuse})
        for kind in {finding.kind for finding in violations(outcome.findings)}:
            seeds[kind].append(outcome.seed)
    lines = []
    for part in ("rack", "plan", "history"):
        counts = Counter(kind for outcome in outcomes for kind in getattr(outcome, part))
        listed = "; ".join(
            f"{kind} {count}".replace(" ", "\N{NO-BREAK SPACE}") for kind, count in sorted(counts.items())
        )
        wrapped = textwrap.fill(listed, 118, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
        lines += [f"Scenarios by {part}:", wrapped.replace("\N{NO-BREAK SPACE}", " ")]
    lines.append("Excused, as no software can meet it:")
    lines += [f"{count:6} {excuse}" for excuse, count in sorted(excused.items())] or ["  nothing"]
    lines.append("Violations:")
    for kind, found in sorted(seeds.items()):
        lines.append(f"{len(found):6} {kind} (seeds {', '.join(map(str, sorted(found)[:6]))})")
    if not seeds:
        lines.append("  none")
    lines.append(
        f"{len(outcomes) - failed} of {len(outcomes)} scenarios passed: {sum(x.hours for x in outcomes):,.0f} h and"
        f" {sum(x.sweeps for x in outcomes):,} sweeps, at {sum(x.cpu_s for x in outcomes) / len(outcomes):.2f} s of"
        " processor time a scenario."
    )
    return "\n".join(lines)


def _kinds_of_rack(scenario: Scenario) -> Iterator[str]:
    plan = scenario.first_plan()
    ovens = len(plan.ovens)
    yield "ovens: " + ("1" if ovens == 1 else "2 to 4" if ovens < 5 else "5 to 16")
    yield "latency: " + (
        "none" if not scenario.latency_s else "up to 10 ms" if scenario.latency_s <= 0.01 else "30 to 50 ms"
    )
    yield "used instruments" if plan.simulation.used else "new instruments"
    boxes = [spec.box for spec in plan.instruments.values() if spec.address]
    if len(set(boxes)) < len(boxes):
        yield "driver and TEC in one box"
    links = {"TCPIP": "socket", "ASRL": "serial", "USB": "USB", "GPIB": "GPIB card"}
    for spec in plan.instruments.values():
        if spec.model == "manual":
            yield f"manual oven {'with' if spec.thermocouple else 'without'} a thermocouple"
            continue
        yield f"model: {spec.model}"
        yield "link: " + ("Prologix" if spec.prologix else next(links[x] for x in links if spec.address.startswith(x)))
    for string in plan.strings.values():
        if plan.drive == "voltage_v":
            yield "modules in parallel" if len(string) > 1 else "lone modules"
        else:
            yield "strings" if len(string) > 1 else "lone channels"
        yield from (f"{key}s" for key in ("relay", "voltmeter", "shunt") if getattr(string[0], key))
    if any(cell.reference for cell in plan.cells):
        yield "reference cells"


def _kinds_of_plan(record: Record) -> Iterator[str]:
    plan = record.scenario.first_plan()
    yield f"stress in {DRIVES[plan.drive]}"
    yield "hot readouts" if plan.readout.temp_c is None else "cold readouts"
    yield "sweeps" if plan.readout.sweep else "spot readings"
    if any(sweep.row["ended"] == "power limit" for sweep in record.sweeps):
        yield "sweeps that end at the power limit"
    if plan.test.batch:
        yield "batches"
    if plan.readout.baseline_temps_c:
        yield "baselines at several temperatures"
    if plan.safety.resume_after_power_cycle:
        yield "resume_after_power_cycle"
    if plan.readout.sweep and plan.readout.sweep.start_ma:
        yield "sweeps that start above zero"
    yield f"noise of {plan.simulation.noise_pct:g} %"
    yield f"T0 of {plan.simulation.laser.t0_k:g} K"
    yield f"T1 of {record.scenario.t1_k:g} K"
    lasers = lasers_in(record.scenario)
    for device in plan.devices:
        cell = plan.cell[device.cell]
        lists = (
            plan.readout.sweep and plan.readout.sweep.use_list and device.mw_per_ma and device.meter != device.source
        )
        if lists and plan.readout.sweep.currents_ma()[1] <= plan.limits.current_ma / 20:
            yield "list sweeps"
        if cell.steps:
            yield "steps in temperature" if cell.steps[0].temp_c else "steps in level"
        if out_of_reach(plan, lasers[device.serial], cell, plan.test.hours):
            yield "a step that is too bright"
