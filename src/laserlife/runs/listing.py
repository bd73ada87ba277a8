"""The runs that a server holds, and choosing among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from laserlife.db.reader import Reader, Source, readers
from laserlife.db.server import Server
from laserlife.errors import InputError, suggest
from laserlife.runs.status import plan_and_status, utc_text

_MOST_NAMED = 12


@dataclass(frozen=True)
class RunListing:
    run: str
    name: str
    kind: str
    state: str
    started: str
    devices: int
    lots: tuple[str, ...]
    sweeps: int
    bench: str | None
    pushed: str | None
    batch: str = ""


def run_label(run_id: int) -> str:
    return f"{run_id:016x}"


def stem_with_run(db: Path, run_id: int) -> str:
    """The start of a file's name in a folder that may be shared. Most benches call their database data.db."""
    return f"{db.stem}-{run_label(run_id)[:8]}"


def list_runs(source: Source) -> list[RunListing]:
    with readers(source) as found:
        return [_listing(source, reader) for reader in found]


def with_run(source: Source, run: str) -> Source:
    """The source, narrowed to the run with this id. A file has only one anyway."""
    return replace(source, run_id=int(run, 16)) if isinstance(source, Server) else source


def choose_runs(source: Source, wanted: Sequence[str], lots: Sequence[str] = ()) -> list[Source]:
    """Each of `wanted` is a batch's or a run's name, the start of an id, or `all`. With none, those with the lots."""
    if not (wanted or lots or isinstance(source, Server)):
        return [source]
    listed = list_runs(source)
    chosen = list(dict.fromkeys(run for text in wanted or ["all"] for run in _fitting(source, listed, text)))
    known_lots = sorted({lot for run in chosen for lot in run.lots})
    if missing := [lot for lot in lots if lot not in known_lots]:
        raise InputError(f"There is no lot '{missing[0]}' in {source}. {suggest(missing[0], known_lots)}")
    if lots:
        chosen = [run for run in chosen if set(lots) & set(run.lots)]
    return [with_run(source, run.run) for run in chosen]


def _listing(source: Source, reader: Reader) -> RunListing:
    plan, status = plan_and_status(source, reader)
    return RunListing(
        run=run_label(reader.run_id),
        name=plan.test.name,
        kind=reader.kind,
        state=status.state,
        started=utc_text(reader.started_us / 1e6),
        devices=len(plan.devices),
        lots=tuple(sorted({device.lot for device in plan.devices if device.lot})),
        sweeps=status.sweeps,
        bench=reader.bench,
        pushed=utc_text(reader.pushed_us / 1e6) if reader.pushed_us else None,
        batch=plan.test.batch,
    )


def _fitting(source: Source, listed: list[RunListing], text: str) -> list[RunListing]:
    if text == "all":
        return listed
    by_name = [run for run in listed if run.batch == text] or [run for run in listed if run.name == text]
    fitting = by_name or [run for run in listed if run.run.startswith(text.lower())]
    if not fitting or not text:
        raise InputError(f"{source} has no run '{text}'. {suggest(text, [run.batch or run.name for run in listed])}")
    if len(fitting) > 1:
        ids = [run.run[:8] + (f" (batch {run.batch})" if run.batch else "") for run in fitting[-_MOST_NAMED:]]
        others = f", or one of {len(fitting) - len(ids):,} earlier" if len(fitting) > len(ids) else ""
        raise InputError(f"'{text}' fits several runs. Give an id: {', '.join(ids)}{others}.")
    return fitting
