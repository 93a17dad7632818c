"""Keeps a connection to the broker and publishes the live state on it."""

import logging
import random
import threading
import time
from collections import deque
from math import inf

from msgspec import to_builtins
from msgspec.structs import asdict
from paho.mqtt.client import MQTTMessage, MQTTMessageInfo

from bmsd.core.state import NOTICE, State
from bmsd.formats import to_json
from bmsd.links.mqtt import discovery
from bmsd.links.mqtt.broker import broker_from
from bmsd.links.mqtt.clash import ClashWatch
from bmsd.links.mqtt.commands import Answer, CommandDesk
from bmsd.links.mqtt.events import EventRelay
from bmsd.links.mqtt.session import BrokerError, Session
from bmsd.links.mqtt.shown import Shown
from bmsd.links.port import Port
from bmsd.links.status_log import StatusLog
from bmsd.links.words import clash
from bmsd.settings.schema import Settings

log = logging.getLogger(__name__)

RETRY_S = (0.5, 2.0)  # at random, so that a workshop's benches do not all knock at once
BACKLOG = 16
CLOSE_S = 1.0  # for the last events, and again for "offline"
# Home Assistant drops the rest of a discovery message that comes while it works on the last.
REPEAT_S = 5.0
WATCHING: dict[str, object] = {"protecting": False, "notice": NOTICE}


class MqttLink:
    def __init__(self, settings: Settings, port: Port) -> None:
        self.dropped = 0  # states, commands and replies; never events
        self._settings = settings
        self._broker = broker_from(settings.mqtt)
        self._prefix = f"bmsd/{settings.pack.id}/"
        self._session: Session | None = None
        self._states: deque[State] = deque(maxlen=BACKLOG)
        self._latest: State | None = None
        self._announced: Settings | None = None
        self._discovery_due, self._repeat_s = False, inf
        self._shown: Shown | None = None
        self._answer: Answer | None = None
        self._faults_receipt: MQTTMessageInfo | None = None
        self._clash = ClashWatch(self._broker)
        self._wake = threading.Event()
        self._closing = threading.Event()
        self._status = StatusLog(log, str(self._broker))
        self._marks = WATCHING if settings.bms.address else {}
        self._events = EventRelay(self._prefix + "event", port, self._marks)
        enabled = settings.mqtt.commands
        self._commands = CommandDesk(enabled, port, self._reply) if enabled else None
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)
        self._thread.start()

    @property
    def connected(self) -> bool:
        session = self._session
        return session is not None and session.alive

    @property
    def clash(self) -> bool:
        return self._clash.found

    def publish(self, state: State) -> None:
        self._latest = state
        if len(self._states) == BACKLOG:
            self.dropped += 1
        self._states.append(state)
        self._wake.set()

    def follow(self, settings: Settings) -> None:
        self._settings = settings

    def events_stored(self) -> None:
        self._events.nudge()

    def close(self) -> None:
        if self._commands:
            self._commands.close()
        self._events.close(CLOSE_S)
        self._closing.set()
        self._wake.set()
        if self.connected:  # otherwise it may be stuck in a name look-up, with nothing to say
            self._thread.join(CLOSE_S)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._connect_and_serve()
            except BrokerError as error:
                self._status.failing(f"{error}; retrying")
            except Exception as error:
                self._status.failing(f"internal error: {error!r}; retrying")
            self._closing.wait(random.uniform(*RETRY_S))
        self._clash.close()

    def _connect_and_serve(self) -> None:
        offline = (self._prefix + "availability", b"offline")
        # A fixed client id makes the broker end our last connection, and send its will, first.
        session = Session(self._broker, self._receive, f"bmsd-{self._settings.pack.id}", offline)
        self._session, self._faults_receipt = session, None
        try:
            if not self._closing.is_set():
                self._greet(session)
                self._serve(session)
        finally:
            session.delivered(session.send(*offline, qos=1, retain=True), CLOSE_S)
            session.close()
        if not self._closing.is_set():
            receipt = self._faults_receipt  # it followed the largest messages that we send
            self._clash.ended(session.age_s, accepted=bool(receipt and receipt.is_published()))
            raise BrokerError(clash(self._settings.pack.id) if self.clash else "connection lost")

    def _greet(self, session: Session) -> None:
        topics = [self._prefix + "command"] if self._commands else []
        if self._settings.mqtt.home_assistant:
            topics.append(discovery.BIRTH_TOPIC)
            self._discovery_due = True
        session.subscribe(topics, qos=1)
        session.send(self._prefix + "availability", b"online", qos=1, retain=True)
        self._events.use(session)
        while len(self._states) > 1:  # the others are no longer live
            self._states.popleft()
            self.dropped += 1

    def _serve(self, session: Session) -> None:
        sent_faults = None
        while session.alive:
            self._wake.clear()
            last_round = self._closing.is_set()
            self._clash.lasting(session.age_s)
            if not self.clash:
                self._status.working("connected")
            if last_round or not session.congested:
                if self._settings.mqtt.home_assistant:
                    self._announce(session)
                while self._states:
                    session.send(self._prefix + "state", self._payload(self._states.popleft()))
                if (latest := self._latest) and latest.faults != sent_faults:
                    payload = to_json([to_builtins(fault) | self._marks for fault in latest.faults])
                    if sent := session.send(self._prefix + "faults", payload, qos=1, retain=True):
                        sent_faults, self._faults_receipt = latest.faults, sent
                if last_round:
                    return
                self._wake.wait(1.0)
            else:
                self._closing.wait(0.02)

    def _announce(self, session: Session) -> None:
        settings, now_s = self._settings, time.monotonic()
        if settings is not self._announced:
            self._announced, self._shown = settings, Shown(settings)
            self._discovery_due, self._repeat_s = True, now_s + REPEAT_S
        elif now_s >= self._repeat_s:
            self._discovery_due, self._repeat_s = True, inf
        if self._discovery_due:
            self._discovery_due = False
            session.send(*discovery.message(settings), retain=True)

    def _payload(self, state: State) -> bytes:
        if self._shown is None:
            return to_json(state)
        # Not a topic of its own, which a broker's existing ACL would silently discard.
        return to_json(asdict(state) | {"shown": self._shown.values(state, self._answer)})

    def _receive(self, message: MQTTMessage) -> None:
        if message.topic == discovery.BIRTH_TOPIC:
            # A retained birth is old news, and needs no second announcement. A live one is
            # answered with the next state, which bounds the answers to a flood.
            if message.payload == b"online" and not message.retain:
                self._discovery_due = True
        elif self._commands and not self._commands.receive(message.payload, bool(message.retain)):
            self.dropped += 1

    def _reply(self, answer: Answer) -> None:
        session, self._answer = self._session, answer
        if not (session and session.send(self._prefix + "reply", to_json(answer), qos=1)):
            self.dropped += 1
