"""The names of a test's nightly reports, in a folder that other tests may use too."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path

from laserlife.runs.listing import run_label, stem_with_run


class ReportFiles:
    def __init__(self, db: Path, folder: str, run_id: int) -> None:
        """`db` is resolved already."""
        self._folder = db.parent / folder
        self._plain_stem = db.stem
        self._stem_with_run = stem_with_run(db, run_id)
        self._run = run_label(run_id)
        self._is_private = _is_private(self._folder, db)

    def path(self, night: str) -> Path:
        """Has the run in its name, unless no other test can want that name. It never waits for a share."""
        plain = self._folder / f"{self._plain_stem}-{night}.html"
        with suppress(OSError):  # writing the report will say what is wrong with the folder
            if self._is_private and (not plain.exists() or self._is_of_this_run(plain)):
                return plain
        return self._folder / f"{self._stem_with_run}-{night}.html"

    def prune(self, keep: int) -> None:
        """Remove this run's oldest dated reports. Whatever cannot be removed goes on another night."""
        stems = "|".join(map(re.escape, (self._stem_with_run, self._plain_stem)))
        with suppress(OSError):
            dated = []
            for path in self._folder.iterdir():
                name = re.fullmatch(rf"(?:{stems})-(\d{{4}}-\d\d-\d\d)\.html", path.name)
                if name and self._is_of_this_run(path):
                    dated.append((name[1], path))
            for _, old in sorted(dated)[:-keep]:
                old.unlink()
                old.with_suffix(".json").unlink()

    def _is_of_this_run(self, page: Path) -> bool:
        try:
            return json.loads(page.with_suffix(".json").read_bytes())["runs"] == [self._run]
        except (OSError, ValueError, KeyError, TypeError):
            return False


def _is_private(folder: Path, db: Path) -> bool:
    """Whether the folder is right beside the database, and leads nowhere else."""
    if folder.parent != db.parent or folder.name == "..":
        return False
    return Path(os.path.realpath(folder)) == folder and not os.path.ismount(folder)
