"""A board on a serial port."""

import termios
import time
from dataclasses import fields

import serial

from drivers.bms.ant import ANT_NEW, ANT_OLD
from drivers.bms.daly import DALY, DALY_81, DALY_D2
from drivers.bms.framing import frames_in
from drivers.bms.jbd import JBD
from drivers.bms.jk import JK
from drivers.bms.sample import Dialect, Fields, NoAnswerError, Sample, UnreadableError

FAMILIES = {
    "jbd": (JBD,),
    "daly": (DALY, DALY_D2, DALY_81),
    "jk": (JK,),
    "ant": (ANT_NEW, ANT_OLD),
}
QUIET_S = 0.06
FIRST_TRY_S = 0.3  # for each protocol, before each gets all the time that it may need
_MOST_BYTES = 4096
_OPTIONAL = {DALY.requests[-2], DALY.requests[-1]}  # not every firmware answers these
_NAMES = {field.name for field in fields(Sample)}


class SerialLink:
    """Opens the port and finds the protocol at the first read, and again after any loss."""

    def __init__(self, port: str, family: str | None = None) -> None:
        self._path = port
        self._dialects = FAMILIES[family] if family else sum(FAMILIES.values(), ())
        self._dialect: Dialect | None = None
        self._port: serial.Serial | None = None
        self._ignored: set[bytes] = set()
        self._hint = "check --protocol, or " * bool(family) + "try swapping transmit and receive"

    @property
    def protocol(self) -> str:
        return self._dialect.name if self._dialect else ""

    def read(self) -> Sample:
        try:
            port = self._port = self._port or serial.Serial(
                self._path, timeout=QUIET_S, write_timeout=1, exclusive=True
            )
            if self._dialect:
                return self._poll(port, self._dialect, self._dialect.slowest_s)
            return self._search(port)
        except NoAnswerError:
            raise
        except (OSError, termios.error) as error:
            self.close()
            code = error.args[0] if error.args and isinstance(error.args[0], int) else None
            raise OSError(code, "it is not a serial port, or was unplugged") from None

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            port.close()

    def _search(self, port: serial.Serial) -> Sample:
        """Twice round, since a board that sleeps loses the request that wakes it."""
        unreadable = None
        for patient in (False, True):
            for dialect in self._dialects:
                port.baudrate = dialect.baud
                try:
                    sample = self._poll(
                        port, dialect, dialect.slowest_s if patient else FIRST_TRY_S
                    )
                except NoAnswerError as error:
                    unreadable = error if isinstance(error, UnreadableError) else unreadable
                    continue
                self._dialect = dialect
                return sample
        if unreadable:
            raise UnreadableError(f"no board answers: {unreadable}")
        raise NoAnswerError(f"no board answers; {self._hint}")

    def _poll(self, port: serial.Serial, dialect: Dialect, wait_s: float) -> Sample:
        if port.baudrate != dialect.baud:
            port.baudrate = dialect.baud
        known: Fields = {}
        for request in dialect.requests:
            reply = {} if request in self._ignored else _ask(port, dialect, request, known, wait_s)
            if reply is None and not self._dialect:
                self._ignored.add(request)
            known |= reply or {}
            wait_s = dialect.slowest_s  # it has answered once
        return Sample(**{k: v for k, v in dialect.finish(known).items() if k in _NAMES})


def _ask(
    port: serial.Serial, dialect: Dialect, request: bytes, known: Fields, wait_s: float
) -> Fields | None:
    """None, where an optional request gets no reply."""
    port.reset_input_buffer()
    port.write(request)
    data, end_s = b"", time.monotonic() + wait_s
    while time.monotonic() < end_s:
        piece = port.read(1)
        data = (data + piece + port.read(port.in_waiting))[-_MOST_BYTES:]
        reply = dialect.decode(request, frames_in(data, dialect, ended=not piece), known)
        if reply is not None:
            return reply
    if request in _OPTIONAL:
        return None
    if frames_in(data.replace(request, b""), dialect, ended=True):
        raise UnreadableError("the board refuses the request; its app may have locked it")
    if request in data:
        raise UnreadableError("the request is only echoed")
    raise NoAnswerError("the board does not answer")
