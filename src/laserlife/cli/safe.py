"""The `safe` command."""

import sys
from typing import TYPE_CHECKING

from laserlife.cli.logs import Trace, tracing_to
from laserlife.cli.output import PlanPath, exit_not_confirmed, print_table

if TYPE_CHECKING:
    from laserlife.bench.rack.safe import Outcome


def safe(plan_path: PlanPath, trace: Trace = None) -> None:
    """Switch everything off now. Stops a live daemon first, and needs neither it nor the database."""
    from laserlife.bench.daemon.going_safe import RackToMakeSafe

    rack = RackToMakeSafe(plan_path)
    try:
        if rack.stop_daemon():
            print("The daemon has been stopped.")
    except OSError as error:
        print(f"Any daemon could not be told ({error}). Stop it yourself.", file=sys.stderr)
    with tracing_to(trace):
        result = rack.switch_off()
    print_table([name, _outcome_text(outcome)] for name, outcome in result.outcomes.items())
    if result.problems:
        exit_not_confirmed("\n".join([*result.problems, "Switch these off by hand, sources first."]))
    print("The rack is safe. Ovens may still be hot. Outputs stay off until the test is run again with --resume.")


def _outcome_text(outcome: "Outcome") -> str:
    if outcome.problem:
        return "NOT CONFIRMED"
    if outcome.by_hand:
        return "SWITCH IT OFF BY HAND"
    return "off, read back"
