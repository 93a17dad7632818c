"""Writes the ledger from a thread of its own, so that a slow card never delays a scan."""

import logging
import threading
import time
from collections.abc import Callable

from bmsd.allowance import Allowance
from bmsd.core.safety.latch import Latch, Storage
from bmsd.core.state import Event
from bmsd.store.database import STORE_ERRORS
from bmsd.store.ledger import Ledger

log = logging.getLogger(__name__)

MAX_WAITING_EVENTS = 1000
BATCH_EVENTS = 200  # so many are worth a commit at any time
STALLED_S = 2.0
RETRY_S = 2.0


class Keeper:
    """Without `threaded` it writes inline, for a virtual clock."""

    def __init__(self, state_dir: str, *, threaded: bool) -> None:
        self.ledger = Ledger(state_dir)
        self.found_latch = self.ledger.read_latch()
        self.found_memory = self.ledger.read("memory")
        self.stored_memory: object = None  # the last that was given to `keep` and is committed
        self.dropped = 0
        self.on_events: Callable[[], None] = lambda: None
        sent = self.ledger.read("sent")
        self._sent_seq = sent if isinstance(sent, int) else 0
        self._commits = Allowance(burst=200, every_s=300)
        self._asked = self._written = 0  # a commit is due while these differ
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

    def keep(self, now_s: float, latch: Latch, events: list[Event], memory: object = None) -> None:
        """A changed latch is committed at once, together with the events that explain it.

        So are other events, until a fault has flapped for hours; then they wait for company.
        """
        with self._changed:
            urgent = latch != self._latch or memory is not None
            if latch != self._latch:
                self._latch = self._documents["latch"] = latch
            if memory is not None:
                self._documents["memory"] = memory
            room = MAX_WAITING_EVENTS - len(self._events)
            self._events += events[:room]
            self.dropped += len(events[room:])
            waiting = events or (not self._due() and (self._events or self._documents))
            if urgent or (
                waiting and (len(self._events) >= BATCH_EVENTS or self._commits.take(now_s))
            ):
                self._asked += 1
                self._changed.notify_all()
        if self._thread is None and self._due():
            self._write()

    def settle(self, timeout_s: float) -> None:
        """Waits a little for the card, so that no latch is shown that a crash could lose."""
        if self._thread and not self.storage().problem:
            with self._changed:
                asked = self._asked
                self._changed.wait_for(lambda: self._written >= asked, timeout_s)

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

    def close(self, timeout_s: float = 8.0) -> None:
        if self._thread:
            with self._changed:
                self._closing = True
                self._changed.notify_all()
            self._thread.join(timeout_s)
        else:
            self._write()
            self.ledger.close()

    def _due(self) -> bool:
        return self._written < self._asked

    def _run(self) -> None:
        closing = False
        while not closing:
            with self._changed:
                if self._storage.problem:
                    self._changed.wait_for(lambda: self._closing, RETRY_S)
                self._changed.wait_for(lambda: self._closing or self._due())
                closing = self._closing
            self._write()
        with self._io:
            self.ledger.close()

    def _write(self) -> None:
        """Nothing stops waiting until it is committed."""
        with self._changed:
            latch, documents, events = self._latch, dict(self._documents), list(self._events)
            asked, sent_seq = self._asked, self._sent_seq
        self._writing_since_s = time.monotonic()
        try:
            if latch and (documents or events):
                with self._io:
                    self.ledger.last_seq = max(self.ledger.last_seq, sent_seq)
                    self.ledger.write(latch, documents, events)
        except Exception as error:  # of any kind: a dead thread would pass for a sound card
            problem = f"cannot write {self.ledger.path}: {error}"
            if self._storage.problem is None:
                log.error("%s", problem)
            self._storage = Storage(self._storage.armed, problem)
            return
        finally:
            self._writing_since_s = None
        self._storage = Storage(bool(latch and latch.armed))
        self.stored_memory = documents.get("memory", self.stored_memory)
        with self._changed:
            self._written = asked
            del self._events[: len(events)]
            for name, document in documents.items():
                if self._documents[name] is document:
                    del self._documents[name]
            self._changed.notify_all()
        self.on_events()
