"""Every bench on a broker, ranked. Anyone may have published these payloads."""

import re
import time
from dataclasses import dataclass
from math import inf
from typing import Literal, TypeVar, get_args

import msgspec
from msgspec import Struct
from paho.mqtt.client import MQTTMessage

from bmsd.core.state import Fault, State
from bmsd.links.mqtt.broker import Broker
from bmsd.links.mqtt.session import BrokerError, Session

T = TypeVar("T")

TOPICS = ("availability", "faults", "state")
TOPIC = re.compile(rf"bmsd/([A-Za-z0-9_-]{{1,48}})/({'|'.join(TOPICS)})")
MAX_BYTES = 256 * 1024
MAX_BENCHES = 10_000
LISTEN_S = (1.2, 4.0)  # states are not retained, and come once a second
SILENT_S = 5.0
CLASH = b'"mqtt_clash":true'

Status = Literal["fault", "clash", "offline", "silent", "unreadable", "warning", "ok"]
WORST_FIRST = get_args(Status)


class Bench(Struct, frozen=True, kw_only=True):
    """Values are null unless they are live. An offline bench keeps its last faults."""

    id: str
    status: Status
    mode: str | None = None
    pack_v: float | None = None
    current_a: float | None = None
    soc: float | None = None
    spread_mv: int | None = None
    max_temp_c: float | None = None
    faults: tuple[Fault, ...] = ()
    warnings: tuple[Fault, ...] = ()
    clash: bool = False  # several benches have this id, and the values are those of any of them


@dataclass(slots=True)
class _Heard:
    """Payloads stay as they came: most are replaced before anyone looks."""

    availability: bytes = b""
    faults: bytes = b""
    state: bytes = b""
    state_s: float = 0.0
    clash_s: float = -inf  # the other bench may not know of it
    unsettled: bool = False  # its availability changed while we listened


class Fleet:
    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._session: Session | None = None
        self._heard: dict[str, _Heard] = {}

    def connect(self) -> None:
        """Unless connected: logs in, and waits until each bench has had the time to speak."""
        if self._session and self._session.alive:
            return
        self.close()
        self._heard = {}
        try:
            self._session = Session(self._broker, self._receive)
        except BrokerError as error:
            raise BrokerError(f"{self._broker}: {error}") from None
        self._session.subscribe([f"bmsd/+/{topic}" for topic in TOPICS], qos=0)
        deadline_s = time.monotonic() + LISTEN_S[1]
        time.sleep(LISTEN_S[0])
        while time.monotonic() < deadline_s and any(
            (heard.availability == b"online" and not heard.state)
            or (heard.unsettled and heard.clash_s < 0)
            for heard in self._heard.copy().values()
        ):
            time.sleep(0.1)

    def benches(self) -> list[Bench]:
        """Worst first: by status, then by the number of faults, then by spread."""
        if not (self._session and self._session.alive):
            raise BrokerError(f"{self._broker}: connection lost")
        now_s = time.monotonic()
        benches = [
            _judge(name, heard, now_s)
            for name, heard in self._heard.copy().items()
            if heard.availability or heard.faults or heard.state
        ]
        return sorted(
            benches,
            key=lambda b: (WORST_FIRST.index(b.status), -len(b.faults), -(b.spread_mv or 0), b.id),
        )

    def close(self) -> None:
        if self._session:
            self._session.close()

    def _receive(self, message: MQTTMessage) -> None:
        match = TOPIC.fullmatch(message.topic)
        if not match or (match[1] not in self._heard and len(self._heard) >= MAX_BENCHES):
            return
        name, topic = match.groups()
        if topic == "state" and message.retain:  # of unknown age
            return
        heard = self._heard.setdefault(name, _Heard())
        if topic == "state":
            heard.state_s = time.monotonic()
            if CLASH in message.payload:
                heard.clash_s = heard.state_s
        elif topic == "availability" and not message.retain:
            heard.unsettled = True
        setattr(heard, topic, bytes(message.payload[:MAX_BYTES]))


def _judge(name: str, heard: _Heard, now_s: float) -> Bench:
    status: Status
    clash = now_s - heard.clash_s <= SILENT_S
    if heard.availability == b"offline" and not clash:  # each sets off the other's will
        status = "offline"
    elif not heard.state or now_s - heard.state_s > SILENT_S:
        status = "silent"
    elif (state := _decode(heard.state, State)) is None:
        status = "unreadable"
    elif state.bms and state.bms.stale:
        status = "silent"
    else:
        probes_c = state.bms.temps_c if state.bms else [cell.temp_c for cell in state.cells]
        temps_c = [temp_c for temp_c in probes_c if temp_c is not None]
        told = state.bms.alarms if state.bms else ()
        faults = (*state.faults, *(Fault(code="bms", message=f"Its BMS: {a}") for a in told))
        status = "warning" if state.warnings else "ok"
        return Bench(
            id=name,
            status="fault" if faults else "clash" if clash else status,
            mode=state.mode if state.protecting else "watching",
            pack_v=state.pack_v,
            current_a=state.current_a,
            soc=state.soc,
            spread_mv=state.spread_mv,
            max_temp_c=max(temps_c, default=None),
            faults=faults,
            warnings=state.warnings,
            clash=clash,
        )
    faults = _decode(heard.faults, tuple[Fault, ...]) or ()
    return Bench(id=name, status=status, faults=faults, clash=clash)


def _decode(payload: bytes, kind: type[T]) -> T | None:
    try:
        return msgspec.json.decode(payload, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
