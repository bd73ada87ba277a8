"""The daemon's log: to the terminal and to a rotating file, through a thread, so that neither can stall the bench."""

import logging
import queue
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import QueueHandler, QueueListener, RotatingFileHandler
from pathlib import Path

_FILE_BYTES, _FILES = 5 * 2**20, 5


@contextmanager
def logging_to(path: Path) -> Iterator[None]:
    logging.raiseExceptions = False  # a full disk or a closed terminal is no reason to print tracebacks
    handlers: list[logging.Handler] = [
        logging.StreamHandler(),
        RotatingFileHandler(path, maxBytes=_FILE_BYTES, backupCount=_FILES, encoding="utf-8", delay=True),
    ]
    for handler in handlers:
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S%z"))
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    log, entry, listener = (logging.getLogger("laserlife"), QueueHandler(records), QueueListener(records, *handlers))
    log.setLevel(logging.INFO)
    log.addHandler(entry)
    listener.start()
    try:
        yield
    finally:
        listener.stop()
        log.removeHandler(entry)
        handlers[1].close()
