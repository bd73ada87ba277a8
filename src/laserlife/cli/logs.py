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

_FILE_BYTES, _FILES = 5 * 2**20, 5


def logging_to(path: Path) -> AbstractContextManager[None]:
    formatter = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S%z")
    return _queued("laserlife", logging.INFO, formatter, logging.StreamHandler(), _file(path))


def tracing_to(path: Path | None) -> AbstractContextManager[None]:
    if path is None:
        return nullcontext()
    try:
        if path.exists() and path.stat().st_size and path.suffix.lower() not in (".log", ".txt", ".trace"):
            raise InputError(f"--trace {path}: it exists and is no log, so it is left as it is. Name a .log file.")
        path.open("a").close()
    except OSError as error:
        raise InputError(f"--trace {path} cannot be written: {error.strerror}. Choose another place.") from None
    return _queued("laserlife-trace", logging.DEBUG, logging.Formatter("%(asctime)s %(message)s"), _file(path))


def _file(path: Path) -> logging.Handler:
    return RotatingFileHandler(path, maxBytes=_FILE_BYTES, backupCount=_FILES, encoding="utf-8", delay=True)


@contextmanager
def _queued(name: str, level: int, formatter: logging.Formatter, *handlers: logging.Handler) -> Iterator[None]:
    logging.raiseExceptions = False  # a full disk or a closed terminal is no reason to print tracebacks
    for handler in handlers:
        handler.setFormatter(formatter)
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    log, entry, listener = logging.getLogger(name), QueueHandler(records), QueueListener(records, *handlers)
    before = log.level
    log.setLevel(level)
    log.addHandler(entry)
    listener.start()
    try:
        yield
    finally:
        listener.stop()
        log.removeHandler(entry)
        log.setLevel(before)
        handlers[-1].close()
