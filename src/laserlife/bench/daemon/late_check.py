"""Checking a large database's pages while its rack is watched already. A gigabyte takes five seconds or more."""

import logging
import threading
from contextlib import suppress
from pathlib import Path

from laserlife.db.connect import verify, verify_all_but_pages
from laserlife.db.damage import Damaged
from laserlife.errors import InputError

log = logging.getLogger("laserlife")

LARGE_BYTES = 64 * 2**20


class LateCheck:
    """Make it before the database is opened. One that is small, or must be upgraded, is left to its writer."""

    def __init__(self, db: Path) -> None:
        self._db = db
        self._is_due = False
        self.damage: Damaged | None = None
        with suppress(OSError, InputError):  # whoever opens it next will say what is wrong
            self._is_due = db.stat().st_size > LARGE_BYTES and verify_all_but_pages(db)

    def start(self) -> None:
        """The first call starts the check, if there is one to make."""
        if self._is_due:
            self._is_due = False
            threading.Thread(target=self._check, name="late check", daemon=True).start()

    def _check(self) -> None:
        try:
            verify(self._db)
        except Damaged as damage:
            self.damage = damage
        except (OSError, InputError) as error:
            log.warning("The pages of %s could not be checked: %s", self._db, error)
