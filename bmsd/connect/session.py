"""Polls a board, and keeps the state, the log and the guide up to date."""

from bmsd.connect.feed import Feed
from bmsd.connect.guide import Guide
from bmsd.connect.record import Record
from bmsd.connect.watcher import STALE_S, Watcher
from bmsd.core.state import State
from bmsd.formats import utc_text
from drivers.bms.sample import Link
from drivers.system import Clock

POLL_S = 1.0


class Session:
    def __init__(self, address: str, link: Link, watcher: Watcher, clock: Clock) -> None:
        self.feed, self.watcher, self.guide = Feed(link), watcher, Guide()
        self.record: Record | None = None
        self.alarms: dict[str, None] = {}  # the board's own, in the order of their coming
        self._address, self._clock = address, clock
        self._started_s = self._due_s = self._sampled_s = clock.now_s()

    def step(self, period_s: float = POLL_S) -> State:
        clock, feed = self._clock, self.feed
        clock.sleep(self._due_s - clock.now_s())
        self._due_s = clock.now_s() + period_s
        sample, now_s = feed.poll(), clock.now_s()
        if sample:
            self.watcher.add(now_s, sample)
            self.guide.follow(min(now_s - self._sampled_s, STALE_S), sample.current_a)
            self._sampled_s = now_s
            self.alarms |= dict.fromkeys(sample.alarms)
            if self.record:
                self.record.add(now_s - self._started_s, sample, feed.sign)
        utc = utc_text(clock.wall_s())
        return self.watcher.state(now_s, utc, self._address, feed.link.protocol, feed.trouble)
