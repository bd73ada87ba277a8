"""Which runs and lots to read, as of when, and under which settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from laserlife.db.reader import Source
from laserlife.runs.pooling import load_alike, only_lots, pooled
from laserlife.runs.records import Records


@dataclass(frozen=True)
class Choice:
    sources: Sequence[Source]
    lots: Sequence[str] = ()
    pool: bool = False
    compare: str | None = None
    """run or lot. Several runs are compared unless they are pooled."""
    until_us: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    origin: str = "The options"


def chosen_records(choice: Choice) -> list[Records]:
    runs = load_alike(choice.sources, choice.settings, choice.origin, choice.until_us)
    if choice.pool or choice.compare == "lot":
        runs = [pooled(runs)]
    return [only_lots(run, choice.lots) for run in runs] if choice.lots else runs
