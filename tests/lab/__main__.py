"""Run generated scenarios against the bench, and judge each by the simulators' record."""

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor

from lab.histories import draw
from lab.judge import judge, violations
from lab.run import run
from lab.scenario import Scenario
from lab.shrink import shrink
from lab.summary import Outcome, outcome_of, summary


def replay(seed: int, shrink_to: str | None) -> bool:
    """Print a scenario, and everything that happens in it. Returns whether it passed."""
    scenario = draw(seed)
    if shrink_to is not None:
        kinds = [found.kind for found in violations(judge(run(scenario))) if shrink_to in found.kind]
        scenario = shrink(scenario, kinds[0]) if kinds else scenario
    record = run(scenario)
    findings = judge(record)
    print(_described(scenario), "\nTimeline:", sep="\n")
    lines = list(record.timeline)
    for kind, at_s, detail, excuse in findings:
        lines.append((at_s, f"excused ({excuse}): {kind}: {detail}" if excuse else f"VIOLATION {kind}: {detail}"))
    for at_s, text in sorted(lines, key=lambda line: line[0]):
        print(f"{at_s:9.1f} s  {text}")
    print(f"{len(violations(findings))} violation(s). The test is {'' if record.complete else 'not '}complete.")
    return not violations(findings)


def _described(scenario: Scenario) -> str:
    lines = [f"Seed {scenario.seed}: latency {scenario.latency_s:g} s; the operator takes {scenario.operator_s:g} s"]
    for section, keys in scenario.plan.items():
        if section == "instruments":
            for name, spec in keys.items():
                lines.append(f"  {name}: {' '.join(str(x) for key, x in spec.items() if key != 'options')}")
        else:
            lines += [f"  {section}: {json.dumps(part)}" for part in (keys if isinstance(keys, list) else [keys])]
    lines += [f"  spare: {json.dumps(spare)}" for spare in scenario.spares]
    lines += [f"  brightness: {scenario.brightness}; T1: {scenario.t1_k:g} K"]
    lines += ["History:", *(f"  {event}" for event in scenario.history)]
    return "\n".join(lines)


def _explain(outcomes: list[Outcome], most: int) -> None:
    """Shrink one failure of each kind, for the first few kinds."""
    first = {}
    for outcome in outcomes:
        for finding in violations(outcome.findings):
            first.setdefault(finding.kind, outcome.seed)
    for kind, seed in list(first.items())[:most]:
        scenario = shrink(draw(seed), kind)
        detail = next(found.detail for found in violations(judge(run(scenario))) if found.kind == kind)
        print(f"\nSeed {seed}: {kind}: {detail}\nA shortest history:")
        print(*(f"  {event}" for event in scenario.history or ["nothing happens"]), sep="\n")
        print(f'Replay it with: python -m lab --seed {seed} --shortest "{kind}"', flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m lab", description=__doc__)
    parser.add_argument("--scenarios", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--shrink", type=int, default=3, metavar="N", help="how many failures to shrink; 0 for none")
    parser.add_argument("--seed", type=int, help="replay this one scenario, with its plan and its timeline")
    parser.add_argument(
        "--shortest",
        nargs="?",
        const="",
        metavar="KIND",
        help="with --seed: first shrink the history, for the first violation whose kind holds these words",
    )
    args = parser.parse_args()
    if args.seed is not None:
        sys.exit(not replay(args.seed, args.shortest))
    if args.scenarios < 1 or args.jobs < 1:
        parser.error("--scenarios and --jobs are at least 1")
    seeds = range(args.first_seed, args.first_seed + args.scenarios)
    outcomes = []
    with ProcessPoolExecutor(args.jobs) as pool:
        for outcome in (pool.map if args.jobs > 1 else map)(outcome_of, seeds):
            outcomes.append(outcome)
            for kind, detail in {x.kind: x.detail for x in reversed(violations(outcome.findings))}.items():
                print(f"Seed {outcome.seed}: {kind}: {' '.join(detail.split())[-240:]}", flush=True)
    print(f"\n{summary(outcomes)}", flush=True)
    _explain(outcomes, args.shrink)
    sys.exit(any(violations(outcome.findings) for outcome in outcomes))


if __name__ == "__main__":
    main()
