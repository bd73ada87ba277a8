"""What the command that ends a batch does last."""

from pathlib import Path


def ended_batch_lines(db: Path) -> list[str]:
    """Write the verdicts' file, and say what is in it. Nothing, unless the test is a batch that has ended."""
    from laserlife.db.reader import read
    from laserlife.runs.status import plan_and_status

    with read(db) as reader:
        plan, status = plan_and_status(db, reader)
    if not plan.test.batch or status.state not in ("complete", "stopped"):
        return []
    from laserlife.assessment.verdict_table import verdicts_path, write_verdicts
    from laserlife.report.batch import batch_lines

    return [*batch_lines(write_verdicts(db)), f"The verdicts are in {verdicts_path(db)}."]
