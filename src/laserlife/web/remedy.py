"""What to type when no daemon watches an unfinished test."""

from dataclasses import dataclass
from pathlib import Path

from laserlife.db.reader import Source
from laserlife.host import shell_word
from laserlife.plan.model import Plan
from laserlife.runs.status import Status


@dataclass(frozen=True)
class Step:
    text: str
    command: str


def remedy_steps(source: Source, plan: Plan, status: Status, plan_file: str | None) -> list[Step]:
    """A server does not know where the bench keeps its database."""
    if status.state != "interrupted":
        return []
    plan_word = shell_word(plan_file or "PLAN")
    run = f"laserlife run {plan_word}"
    aside = ""
    if isinstance(source, Path):
        run += f" --db {shell_word(str(source.absolute()))}"
    else:
        aside = " (add --db if it was started with one)"
        if plan.test.batch:
            run += f" --batch {shell_word(plan.test.batch)}"
    if status.rehearsal:
        return [Step(f"To run the rehearsal again from its start{aside}:", f"{run} --simulate")]
    safe = f"laserlife safe {plan_word}"
    if status.daemon == "stale" and isinstance(source, Path):  # it still holds the database
        return [
            Step("Stop it and switch everything off:", safe),
            Step("End its process if that still runs, check the rack, and continue the test:", f"{run} --resume"),
        ]
    return [Step(f"To continue the test{aside}:", run), Step("Or to switch everything off:", safe)]
