"""The runs that a server holds, and choosing among them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from laserlife.db.reader import Source, readers
from laserlife.db.server import Server
from laserlife.errors import InputError, suggest
from laserlife.runs.status import plan_and_status, utc_text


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


def run_label(run_id: int) -> str:
    return f"{run_id:016x}"


def list_runs(source: Source) -> list[RunListing]:
    listed = []
    with readers(source) as found:
        for reader in found:
            plan, status = plan_and_status(source, reader)
            lots = tuple(sorted({device.lot for device in plan.devices} - {""}))
            about = (
                plan.test.name,
                reader.kind,
                status.state,
                utc_text(reader.started_us / 1e6),
                len(plan.devices),
                lots,
            )
            pushed = utc_text(reader.pushed_us / 1e6) if reader.pushed_us else None
            listed.append(RunListing(run_label(reader.run_id), *about, status.sweeps, reader.bench, pushed))
    return listed


def with_run(source: Source, run: str) -> Source:
    return replace(source, run_id=int(run, 16)) if isinstance(source, Server) else source


def choose_runs(source: Source, wanted: Sequence[str], lots: Sequence[str] = ()) -> list[Source]:
    """Each of `wanted` is a run's name, the start of its id, or `all`. With none, those that have any of the lots."""
    if not (wanted or lots or isinstance(source, Server)):
        return [source]
    listed, chosen = list_runs(source), list[RunListing]()
    for text in wanted or ["all"]:
        fitting = [x for x in listed if text in ("all", x.name)] or [
            x for x in listed if x.run.startswith(text.lower())
        ]
        if not fitting or not text:
            raise InputError(f"{source} has no run '{text}'. {suggest(text, [x.name for x in listed])}")
        if len(fitting) > 1 and text != "all":
            raise InputError(f"'{text}' fits several runs. Give an id: {', '.join(x.run[:8] for x in fitting)}.")
        chosen += fitting
    known = sorted({lot for run in chosen for lot in run.lots})
    if missing := [lot for lot in lots if lot not in known]:
        raise InputError(f"There is no lot '{missing[0]}' in {source}. {suggest(missing[0], known)}")
    return [with_run(source, x.run) for x in dict.fromkeys(chosen) if not lots or set(lots) & set(x.lots)]
