"""Records history for the daemon. No call waits for the card or fails because of it."""

import logging
import threading
from collections import deque
from collections.abc import Sequence

from msgspec.structs import replace

from bmsd.allowance import Allowance
from bmsd.core.signals import Reading
from bmsd.core.state import Event, Fault, JobState, State
from bmsd.settings.schema import Settings
from bmsd.store.database import STORE_ERRORS
from bmsd.store.history import History, utc_now
from bmsd.store.rows import Row, trace_rows
from bmsd.store.sampler import Sampler
from bmsd.store.writer import Item, Writer

log = logging.getLogger(__name__)

COMMIT_S = 120.0  # each commit costs the card some 20 kB, however little it holds
RETRY_S = 15.0
CLOSE_S = 3.0
# Queue lengths at which each kind is turned away: a storm of events cannot crowd out the rest.
EVENTS_ROOM, ROWS_ROOM, ROOM = 1000, 2000, 2200


class Recorder:
    """Call it from one thread. Without `threaded` it writes inline, for a virtual clock."""

    def __init__(self, settings: Settings, *, threaded: bool = True) -> None:
        self.pack_name: str | None = None
        self.problem: str | None = None  # why it cannot write just now
        self.dropped = 0
        self._writer = Writer(settings)
        self._sampler = Sampler(settings.history.every_s, settings.pack.capacity_ah)
        self._queue: deque[Item] = deque([History.resume])
        self._lock = threading.Lock()  # of the queue and pack_name; never held during I/O
        self._early_commits = Allowance(burst=200, every_s=600)
        self._traces = Allowance(burst=10, every_s=3600)
        self._now_s = 0.0
        self._first_s: float | None = None  # when this pack was first seen
        self._due_s = self._committed_s = 0.0
        self._closing = False
        self._wake = threading.Event()
        self._thread = None
        if threaded:
            self._thread = threading.Thread(target=self._run, name="history", daemon=True)
            self._thread.start()
        self._commit()

    def reconfigure(self, settings: Settings) -> None:
        self._put(*self._sampler.finish(), lambda history: history.follow(settings))
        self._sampler = Sampler(settings.history.every_s, settings.pack.capacity_ah)
        self._commit()

    def sample(self, now_s: float, state: State) -> None:
        self._now_s = now_s
        if self._first_s is None:
            self._first_s = self._due_s = now_s
        full = len(self._queue) >= ROWS_ROOM
        self.dropped += full
        self._put(*self._sampler.feed(now_s, state, hold=full))
        if now_s >= self._due_s:
            # Often while a technician waits for the first readings, then ever more rarely.
            self._due_s = now_s + min(COMMIT_S, 2 + (now_s - self._first_s) / 10)
            if now_s - self._committed_s >= COMMIT_S or self._early_commits.take(now_s):
                self._commit()

    def event(self, event: Event) -> None:
        dated = event if event.time else replace(event, time=utc_now())
        room = EVENTS_ROOM
        if event.kind in ("pack_in", "pack_out"):
            self._put(*self._sampler.finish())
            self._first_s, room = None, ROOM
        self._put(lambda history: history.add_event(dated), room=room)
        if room == ROOM:
            self.pack_name = None
        if self._early_commits.take(self._now_s):
            self._commit()

    def name_pack(
        self, name: str, capacity_ah: float | None = None, label_wh: float | None = None
    ) -> None:
        self._put(*self._sampler.drain(), lambda h: h.name_pack(name, capacity_ah, label_wh))
        self.pack_name = name
        self._commit()

    def note(self, text: str, *, for_report: bool = False) -> None:
        self._put(lambda history: history.add_note(text, for_report))
        self._commit()

    def remember(self, learned: object) -> None:
        """What is known of this pack, for its next visit."""
        self._put(lambda history: history.remember(learned), room=ROWS_ROOM)

    def sync(self) -> threading.Event:
        """Writes what waits and reads the name again. The event is set once that is done."""
        done = threading.Event()
        self._put(*self._sampler.drain(), done)
        self._commit()
        return done

    def job(self, job: JobState) -> None:
        self._put(*self._sampler.drain(), lambda history: history.add_job(job))
        self._commit()

    def save_trace(self, fault: Fault, readings: Sequence[Reading]) -> None:
        if readings and self._traces.take(self._now_s):
            time, kept = utc_now(), tuple(readings)
            self._put(lambda history: history.add_trace(fault, time, trace_rows(kept)))
            self._commit()

    def close(self) -> None:
        self._put(*self._sampler.finish())
        self._closing = True
        self._commit()
        if self._thread:
            self._thread.join(CLOSE_S)
        else:
            self._writer.close()

    def _put(self, *items: Item, room: int = ROOM) -> None:
        with self._lock:
            if len(self._queue) < room:
                self._queue.extend(items)
            else:
                self.dropped += len(items)

    def _commit(self) -> None:
        self._committed_s = self._now_s
        if self._thread:
            self._wake.set()
        else:
            self._write()

    def _run(self) -> None:
        closing = False
        while not closing:
            self._wake.wait(RETRY_S if self.problem else COMMIT_S)
            self._wake.clear()
            closing = self._closing
            self._write()
        self._writer.close()

    def _write(self) -> None:
        """Items leave the queue only once they are committed."""
        with self._lock:
            batch = list(self._queue)
        if not batch:
            return
        try:
            name = self._writer.write(batch)
        except STORE_ERRORS as error:
            self._writer.close()
            problem = f"cannot write {self._writer.path}: {error}"
            if self.problem is None:
                log.warning("%s", problem)
            self.problem = problem
            return
        except Exception as error:
            log.error("internal error, so some history is dropped: %r", error)
            self.dropped += len(batch)
            name = self.pack_name
        self.problem = None
        with self._lock:
            for _ in batch:
                self._queue.popleft()
            if all(isinstance(item, Row) for item in self._queue):
                self.pack_name = name
        for item in batch:
            if isinstance(item, threading.Event):
                item.set()
