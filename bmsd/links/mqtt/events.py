"""Carries events from the store to the broker. The store is the only queue."""

import logging
import threading
from itertools import takewhile

import msgspec

from bmsd.links.mqtt.session import KEEPALIVE_S, Session
from bmsd.links.port import Port
from bmsd.links.status_log import StatusLog

log = logging.getLogger(__name__)

BATCH = 20
RETRY_S = 5.0


class EventRelay:
    """Has a thread of its own, so that a slow card never holds back the live state."""

    def __init__(self, topic: str, port: Port, marks: dict[str, object]) -> None:
        """Each event gains the keys of `marks`."""
        self._topic, self._marks = topic, marks
        self._port = port
        self._session: Session | None = None
        self._wake = threading.Event()
        self._closing = False
        self._status = StatusLog(log, "MQTT events")
        self._thread = threading.Thread(target=self._run, name="mqtt-events", daemon=True)
        self._thread.start()

    def use(self, session: Session) -> None:
        self._session = session
        self.nudge()

    def nudge(self) -> None:
        self._wake.set()

    def close(self, timeout_s: float) -> None:
        """Sends what is left, the stop event above all, for as long as the time allows."""
        self._closing = True
        self.nudge()
        self._thread.join(timeout_s)

    def _run(self) -> None:
        last_round = False
        while not last_round:
            self._wake.wait(RETRY_S)
            self._wake.clear()
            last_round = self._closing
            try:
                while self._send_batch():
                    pass
            except Exception as error:
                self._status.failing(f"held back by the store: {error}")

    def _send_batch(self) -> bool:
        """Whether any event got through."""
        session = self._session
        if session is None or not session.alive:
            return False
        events = self._port.unsent_events(BATCH)
        payloads = (msgspec.json.encode(msgspec.to_builtins(e) | self._marks) for e in events)
        receipts = [session.send(self._topic, payload, qos=1) for payload in payloads]
        confirmed = list(takewhile(lambda r: session.delivered(r, 2 * KEEPALIVE_S), receipts))
        if confirmed:
            self._port.mark_sent(events[len(confirmed) - 1].seq)
        return bool(confirmed)
