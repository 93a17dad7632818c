"""Commands from the broker: each is checked, passed to the daemon and answered."""

import logging
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from bmsd.allowance import Allowance
from bmsd.core.commands import Command, Reply, refusal
from bmsd.links.port import Port

log = logging.getLogger(__name__)

MAX_BYTES = 512
REMEMBERED_IDS = 1000
EXAMPLE = '{"name": "charge", "value": "off"}'

RequestId = Annotated[str, Meta(max_length=64)] | int | None


class Request(Struct, frozen=True, forbid_unknown_fields=True):
    name: str
    value: str = ""
    id: RequestId = None


class Answer(Struct, frozen=True):
    ok: bool
    message: str
    name: str | None = None
    id: RequestId = None


class CommandDesk:
    """Has a thread of its own, because the daemon may take seconds to answer."""

    def __init__(self, enabled: Sequence[str], port: Port, reply: Callable[[Answer], None]) -> None:
        self._enabled = enabled
        self._port = port
        self._reply = reply
        self._inbox: queue.Queue[tuple[bytes, bool]] = queue.Queue(maxsize=32)
        self._seen_ids: deque[RequestId] = deque(maxlen=REMEMBERED_IDS)
        self._limit = Allowance(burst=10, every_s=1)
        self._closing = False
        threading.Thread(target=self._run, name="mqtt-commands", daemon=True).start()

    def receive(self, payload: bytes | bytearray, retained: bool) -> bool:
        """Never blocks. False if the command was dropped unanswered."""
        if not payload:  # how a retained message is deleted
            return True
        try:
            self._inbox.put_nowait((bytes(payload[: MAX_BYTES + 1]), retained))
        except queue.Full:
            return False
        return True

    def close(self) -> None:
        self._closing = True
        with suppress(queue.Full):
            self._inbox.put_nowait((b"", False))

    def _run(self) -> None:
        while True:
            payload, retained = self._inbox.get()
            if self._closing:
                return
            self._reply(self._answer(payload, retained))

    def _answer(self, payload: bytes, retained: bool) -> Answer:
        if len(payload) > MAX_BYTES:
            return Answer(False, f"a command has at most {MAX_BYTES} bytes")
        try:
            request = msgspec.json.decode(payload, type=Request)
        except (msgspec.DecodeError, UnicodeError) as error:
            return Answer(False, f"malformed ({error}); a command looks like {EXAMPLE}")
        cause = self._refusal(request, retained)
        reply = Reply(False, cause) if cause else self._submit(request)
        return Answer(reply.ok, reply.message, request.name, request.id)

    def _refusal(self, request: Request, retained: bool) -> str | None:
        if retained:
            return "retained commands are refused; delete it with an empty retained message"
        if request.name not in self._enabled:
            return f"not enabled; mqtt.commands allows {', '.join(self._enabled)}"
        if malformed := refusal(Command(request.name, request.value)):
            return malformed
        if request.id is not None and request.id in self._seen_ids:
            return "repeated: a command with this id has been handled"
        if not self._limit.take(time.monotonic()):
            return "too many commands; try again in a second"
        return None

    def _submit(self, request: Request) -> Reply:
        if request.id is not None:
            self._seen_ids.append(request.id)
        try:
            return self._port.submit(Command(request.name, request.value, source="mqtt"))
        except Exception as error:
            log.error("internal error in the MQTT command %s: %r", request.name, error)
            return Reply(False, "internal error; see the daemon's log")
