"""Writes the ledger from a thread of its own, so that a slow card never delays a scan."""

import logging
import threading
import time
from collections.abc import Callable

from bmsd.core.latch import Latch, Storage
from bmsd.core.state import Event
from bmsd.store.ledger import STORE_ERRORS, Ledger

log = logging.getLogger(__name__)

MAX_WAITING_EVENTS = 1000
STALLED_S = 2.0
RETRY_S = 2.0


class Keeper:
    """Without `threaded` it writes inline, for a virtual clock."""

    def __init__(self, state_dir: str, *, threaded: bool) -> None:
        self.ledger = Ledger(state_dir)
        self.found_latch = self.ledger.read_latch()
        self.found_memory = self.ledger.read("memory")
        self.dropped = 0
        self.on_events: Callable[[], None] = lambda: None
        self._sent_seq = int(self.ledger.read("sent") or 0)
        self._latch: Latch | None = None
        self._documents: dict[str, object] = {}
        self._events: list[Event] = []
        self._storage = Storage()
        self._writing_since_s: float | None = None
        self._closing = False
        self._changed = threading.Condition()  # guards what waits; never held during I/O
        self._io = threading.Lock()
        self._thread = None
        if threaded:
            self._thread = threading.Thread(target=self._run, name="ledger", daemon=True)
            self._thread.start()

    def storage(self) -> Storage:
        since_s = self._writing_since_s
        if since_s is not None and time.monotonic() - since_s > STALLED_S:
            return Storage(self._storage.armed, f"writing {self.ledger.path} has stalled")
        return self._storage

    def keep(self, latch: Latch, events: list[Event], memory: object = None) -> None:
        """The latch and the events that explain it go into one commit."""
        if latch != self._latch or events or memory is not None:
            with self._changed:
                if latch != self._latch:
                    self._latch = self._documents["latch"] = latch
                if memory is not None:
                    self._documents["memory"] = memory
                room = MAX_WAITING_EVENTS - len(self._events)
                self._events += events[:room]
                self.dropped += len(events[room:])
                self._changed.notify_all()
        if self._thread is None and self._waiting():
            self._write()

    def settle(self, timeout_s: float) -> None:
        """Waits a little for the card, so that no latch is shown that a crash could lose."""
        if self._thread and not self.storage().problem:
            with self._changed:
                self._changed.wait_for(
                    lambda: "latch" not in self._documents and not self._events, timeout_s
                )

    def unsent_events(self, limit: int) -> list[Event]:
        if not self._io.acquire(timeout=0.2):
            return []  # the write that holds it calls on_events when it is done
        try:
            return self.ledger.events_after(self._sent_seq, limit)
        except STORE_ERRORS:
            return []
        finally:
            self._io.release()

    def mark_sent(self, seq: int) -> None:
        with self._changed:
            self._sent_seq = self._documents["sent"] = max(seq, self._sent_seq)
            self._changed.notify_all()

    def close(self, timeout_s: float = 8.0) -> None:
        if self._thread:
            with self._changed:
                self._closing = True
                self._changed.notify_all()
            self._thread.join(timeout_s)
        else:
            self._write()
            self.ledger.close()

    def _waiting(self) -> bool:
        return self._latch is not None and bool(self._documents or self._events)

    def _run(self) -> None:
        closing = False
        while not closing:
            with self._changed:
                if self._storage.problem:
                    self._changed.wait_for(lambda: self._closing, RETRY_S)
                self._changed.wait_for(lambda: self._closing or self._waiting())
                closing = self._closing
            self._write()
        with self._io:
            self.ledger.close()

    def _write(self) -> None:
        """Nothing stops waiting until it is committed."""
        with self._changed:
            latch, documents, events = self._latch, dict(self._documents), list(self._events)
        if latch is None or not (documents or events):
            return
        self._writing_since_s = time.monotonic()
        try:
            with self._io:
                if self.ledger.write(latch, documents, events):
                    self._sent_seq = 0  # a new file numbers its events afresh
        except STORE_ERRORS as error:
            problem = f"cannot write {self.ledger.path}: {error}"
            if self._storage.problem is None:
                log.error("%s", problem)
            self._storage = Storage(self._storage.armed, problem)
            return
        finally:
            self._writing_since_s = None
        self._storage = Storage(latch.armed)
        with self._changed:
            del self._events[: len(events)]
            for name, document in documents.items():
                if self._documents[name] is document:
                    del self._documents[name]
            self._changed.notify_all()
        self.on_events()
