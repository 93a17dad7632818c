"""Work that other threads ask of the control thread, in a bounded queue."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from bmsd.core.commands import Reply

ROOM = 16
PER_SCAN = 4
ANSWER_S = 5.0


@dataclass
class _Request:
    work: Callable[[], Reply]
    reply: Reply = field(default_factory=lambda: Reply(False, "the daemon did not answer"))
    done: threading.Event = field(default_factory=threading.Event)


class Inbox:
    def __init__(self, *, threaded: bool) -> None:
        self._threaded = threaded
        self._waiting: deque[_Request] = deque()
        self._carried_out: list[_Request] = []

    def ask(self, work: Callable[[], Reply]) -> Reply:
        """Blocks the asking thread until the scan after `work` has been published."""
        if not self._threaded:
            return work()
        if len(self._waiting) >= ROOM:
            return Reply(False, "too many commands at once; try again")
        request = _Request(work)
        self._waiting.append(request)
        if not request.done.wait(ANSWER_S):
            request.work = lambda: request.reply  # what was reported as failed must not run late
        return request.reply

    def carry_out(self) -> bool:
        while self._waiting and len(self._carried_out) < PER_SCAN:
            request = self._waiting.popleft()
            request.reply = request.work()
            self._carried_out.append(request)
        return bool(self._carried_out)

    def answer(self) -> None:
        while self._carried_out:
            self._carried_out.pop().done.set()
