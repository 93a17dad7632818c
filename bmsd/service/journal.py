"""Logging through a bounded queue, so that a stalled journal or terminal never delays a scan."""

import logging
import os
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

ROOM = 500


class _Queued(logging.Handler):
    def __init__(self, records: "queue.Queue[logging.LogRecord | None]") -> None:
        super().__init__()
        self._records = records

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self._records.put_nowait(record)


@contextmanager
def logging_to_journal() -> Iterator[None]:
    """To the journal, with its BMSD_* fields, under systemd; else to standard error."""
    records: queue.Queue[logging.LogRecord | None] = queue.Queue(ROOM)
    target, source, root = _target(), _Queued(records), logging.getLogger()

    def write() -> None:
        while record := records.get():
            target.handle(record)

    writer = threading.Thread(target=write, name="journal", daemon=True)
    writer.start()
    root.addHandler(source)
    root.setLevel(logging.INFO)
    logging.raiseExceptions = False
    threading.excepthook = _log_death
    try:
        yield
    finally:
        root.removeHandler(source)
        with suppress(queue.Full):
            records.put_nowait(None)
        writer.join(1.0)


def _log_death(death: threading.ExceptHookArgs) -> None:
    name = death.thread.name if death.thread else "unknown"
    logging.error("internal error, which ended the %s thread: %r", name, death.exc_value)


def _target() -> logging.Handler:
    stderr = os.fstat(2)
    if os.environ.get("JOURNAL_STREAM") == f"{stderr.st_dev}:{stderr.st_ino}":
        with suppress(ImportError):  # Supervision reports its absence
            from systemd.journal import JournalHandler

            journal: logging.Handler = JournalHandler(SYSLOG_IDENTIFIER="bmsd")
            return journal
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    return handler
