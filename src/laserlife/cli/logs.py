"""The daemon's log and the command trace. Each goes through a thread, so that no disk or terminal stalls the bench."""

import logging
import queue
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from logging.handlers import QueueHandler, QueueListener, RotatingFileHandler
from pathlib import Path
from typing import Annotated

import typer

from laserlife.errors import InputError

Trace = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Add every command and reply to this file, for a bug report.")
]

_FILE_BYTES = 5 * 2**20
_OLD_FILES = 5


def logging_to(path: Path) -> AbstractContextManager[None]:
    """Within this, the daemon's log goes to the file and to stderr."""
    formatter = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S%z")
    return _logged("laserlife", logging.INFO, formatter, path=path, to_stderr=True)


def tracing_to(path: Path | None) -> AbstractContextManager[None]:
    """Within this, every command to an instrument and its reply are added to the file, if there is one."""
    if path is None:
        return nullcontext()
    try:
        has_content = path.exists() and path.stat().st_size > 0
        if has_content and path.suffix.lower() not in (".log", ".txt", ".trace"):
            raise InputError(f"--trace {path}: it exists and is no log, so it is left as it is. Name a .log file.")
        path.open("a").close()
    except OSError as error:
        raise InputError(f"--trace {path} cannot be written: {error.strerror}. Choose another place.") from None
    formatter = logging.Formatter("%(asctime)s %(message)s")
    return _logged("laserlife-trace", logging.DEBUG, formatter, path=path, to_stderr=False)


@contextmanager
def _logged(name: str, level: int, formatter: logging.Formatter, *, path: Path, to_stderr: bool) -> Iterator[None]:
    """Pass the named logger's records through a queue to a thread that writes them."""
    logging.raiseExceptions = False  # a full disk or a closed terminal is no reason to print tracebacks
    file = RotatingFileHandler(path, maxBytes=_FILE_BYTES, backupCount=_OLD_FILES, encoding="utf-8", delay=True)
    handlers: list[logging.Handler] = [logging.StreamHandler(), file] if to_stderr else [file]
    for handler in handlers:
        handler.setFormatter(formatter)
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    to_queue = QueueHandler(records)
    listener = QueueListener(records, *handlers)

    log = logging.getLogger(name)
    level_before = log.level
    log.setLevel(level)
    log.addHandler(to_queue)
    listener.start()
    try:
        yield
    finally:
        listener.stop()
        log.removeHandler(to_queue)
        log.setLevel(level_before)
        file.close()
