"""One connection to the broker.

Each connection has a paho client of its own, which never reconnects. So nothing queues in memory
while the broker is away, and no old message can overtake a new one when it returns.
"""

import socket
import ssl
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from bmsd.errors import BmsdError
from bmsd.links.mqtt.broker import Broker

KEEPALIVE_S = 10  # the broker sends the will after 1.5 times this much silence
CONNECT_TIMEOUT_S = 5.0
MAX_UNACKNOWLEDGED = 100
HUNG_UP = "it closed the connection before login; check mqtt.port, mqtt.tls and mqtt.cert_file"


class BrokerError(BmsdError):
    """The broker is out of reach or refuses us."""


class Session:
    def __init__(
        self,
        broker: Broker,
        on_message: Callable[[MQTTMessage], None],
        client_id: str = "",
        will: tuple[str, bytes] | None = None,
    ) -> None:
        """Blocks until the broker accepts the login, or raises BrokerError."""
        self._answered = threading.Event()
        self._refusal: str | None = f"no answer within {CONNECT_TIMEOUT_S:g} s"
        self._ended = threading.Event()
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False
        )
        client.suppress_exceptions = True
        client.connect_timeout = CONNECT_TIMEOUT_S
        client.max_queued_messages_set(MAX_UNACKNOWLEDGED)
        client.on_connect = lambda _client, _data, _flags, reason, _more: self._connected(reason)
        client.on_disconnect = lambda *_: self._disconnected()
        client.on_message = lambda _client, _data, message: on_message(message)
        if broker.username:
            client.username_pw_set(broker.username, broker.password)  # type: ignore[arg-type]
        if broker.tls:
            client.tls_set_context(broker.tls)
        if will:
            client.will_set(*will, qos=1, retain=True)
        try:
            client.connect(broker.host, broker.port, KEEPALIVE_S)
        except (OSError, ValueError) as error:
            raise BrokerError(_explain(error)) from None
        client.loop_start()
        self._answered.wait(CONNECT_TIMEOUT_S)
        if refusal := self._refusal:
            self.close()
            raise BrokerError(refusal)
        self._began_s = time.monotonic()

    @property
    def age_s(self) -> float:
        return time.monotonic() - self._began_s

    @property
    def alive(self) -> bool:
        # paho forgets its thread when that dies, but goes on calling itself connected.
        return not self._ended.is_set() and self._client._thread is not None

    @property
    def congested(self) -> bool:
        """Whether earlier messages still wait for room in the socket."""
        return self._client.want_write()

    def subscribe(self, topics: Sequence[str], qos: int) -> None:
        for topic in topics:
            self._client.subscribe(topic, qos)

    def send(
        self, topic: str, payload: bytes, *, qos: int = 0, retain: bool = False
    ) -> MQTTMessageInfo | None:
        """None if the message could not even be queued."""
        receipt = self._client.publish(topic, payload, qos, retain)
        return receipt if receipt.rc == MQTTErrorCode.MQTT_ERR_SUCCESS else None

    def delivered(self, receipt: MQTTMessageInfo | None, timeout_s: float) -> bool:
        """Waits for the broker's acknowledgement, but not beyond the end of the connection."""
        if receipt is None:
            return False
        for _ in range(round(timeout_s / 0.1)):
            if receipt.is_published() or not self.alive:
                break
            receipt.wait_for_publish(0.1)
        return receipt.is_published()

    def close(self) -> None:
        """Leaves cleanly, so the broker drops the will."""
        if self.alive:
            self._client.disconnect()
            self._ended.wait(0.5)
        self._ended.set()
        if isinstance(link := self._client.socket(), socket.socket):
            with suppress(OSError):  # ends paho's thread even if a stalled broker reads nothing
                socket.socket.shutdown(link, socket.SHUT_RDWR)
        # The callbacks form a cycle that would keep paho's sockets open until a collection.
        self._client.on_connect = self._client.on_disconnect = self._client.on_message = None

    def _connected(self, reason: ReasonCode) -> None:
        self._refusal = f"login refused ({reason})" if reason.is_failure else None
        self._answered.set()

    def _disconnected(self) -> None:
        self._ended.set()
        if not self._answered.is_set():
            self._refusal = HUNG_UP
            self._answered.set()


def _explain(error: OSError | ValueError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}); check mqtt.ca_file"
    if isinstance(error, ssl.SSLError | ConnectionResetError | BrokenPipeError):
        return HUNG_UP
    if isinstance(error, OSError):
        return f"cannot connect ({error.strerror or error})"
    return "mqtt.host is not a valid host name"
