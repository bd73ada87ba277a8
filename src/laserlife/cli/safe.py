"""The `safe` command."""

import sys
from contextlib import nullcontext
from typing import TYPE_CHECKING

from laserlife.cli.logs import Trace, tracing_to
from laserlife.cli.output import PlanPath, exit_not_confirmed, print_table
from laserlife.errors import InputError
from laserlife.host import lock_folder

if TYPE_CHECKING:
    from laserlife.bench.rack.safe import Outcome


def safe(plan_path: PlanPath, trace: Trace = None) -> None:
    """Switch everything off now. Stops a live daemon first, and needs neither it nor the database."""
    from laserlife.bench.daemon.going_safe import RackToMakeSafe

    rack = RackToMakeSafe(plan_path)
    daemon = rack.stop_daemon()
    if daemon.stopped:
        print("The daemon has been stopped.")
    try:
        tracing = tracing_to(trace)
    except InputError as error:  # nothing may keep the rack from being switched off
        print(f"{error} Going on without a trace.", file=sys.stderr)
        tracing = nullcontext()
    with tracing:
        result = rack.switch_off()
    print_table([name, _outcome_text(outcome)] for name, outcome in result.outcomes.items())
    problems = [daemon.problem] if daemon.problem else []
    if result.problems:
        problems += [*result.problems, "Switch these off by hand, sources first."]
    if problems:
        exit_not_confirmed("\n".join(problems))
    if daemon.remembered:
        print("The rack is safe. Ovens may still be hot. Outputs stay off until the test is run again with --resume.")
    else:
        print(
            f"The rack is safe. Ovens may still be hot. This shutdown could not be recorded in {lock_folder()}, so a"
            " daemon that starts later may switch outputs on. Stop any service that starts one."
        )


def _outcome_text(outcome: "Outcome") -> str:
    if outcome.problem:
        return "NOT CONFIRMED"
    if outcome.by_hand:
        return "SWITCH IT OFF BY HAND"
    return "off, read back"
