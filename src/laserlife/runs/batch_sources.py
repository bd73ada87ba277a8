"""The runs that files, folders and servers stand for, when many batches are read together."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from laserlife.db.connect import is_backup
from laserlife.db.reader import NoRun, Source, read, source_of
from laserlife.db.server import Server
from laserlife.errors import InputError
from laserlife.runs.batches import FOLDER
from laserlife.runs.listing import choose_runs, list_runs, with_run


@dataclass(frozen=True)
class BatchSource:
    source: Source
    named: bool
    """It was asked for by name, and not just found in a folder or on a server."""


def batch_sources(places: Sequence[str], runs: Sequence[str] = ()) -> list[BatchSource]:
    """In the order given, and within a folder or a server in the natural order of the names."""
    sources = [source_of(place) for place in places]
    if runs and not any(isinstance(source, Server) for source in sources):
        raise InputError("--run chooses among a server's runs. Each file holds one, so name only the files you want.")
    found: list[BatchSource] = []
    for source in sources:
        if isinstance(source, Server):
            found += _on_server(source, runs)
        elif source.is_dir():
            found += [BatchSource(path, named=False) for path in _in_folder(source)]
        else:
            found.append(BatchSource(source, named=True))
    return found


def natural_order(name: str) -> list[str | int]:
    """A key by which B2 comes before B10."""
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", name.casefold()))]


def _on_server(server: Server, runs: Sequence[str]) -> list[BatchSource]:
    """Without a choice, its batches; or all its runs, if none is a batch."""
    if runs and "all" not in runs:
        return [BatchSource(source, named=True) for source in choose_runs(server, runs)]
    listed = sorted(list_runs(server), key=lambda run: natural_order(run.batch or run.name))
    if not runs:
        listed = [run for run in listed if run.batch] or listed
    return [BatchSource(with_run(server, run.run), named=bool(runs)) for run in listed]


def _in_folder(folder: Path) -> list[Path]:
    """A plan's folder stands for its batches too."""
    paths = [path for place in (folder, folder / FOLDER) for path in place.glob("*.db") if path.is_file()]
    paths = [path for path in paths if not path.name.startswith(".") and not _is_backup(path)]
    if not paths:
        raise InputError(f"{folder} has no test's .db file, backups aside. Name the folder of the batches, or files.")
    return sorted(paths, key=lambda path: natural_order(path.stem))


def _is_backup(path: Path) -> bool:
    with suppress(NoRun), read(path) as reader:
        return is_backup(reader.connection)
    return False
