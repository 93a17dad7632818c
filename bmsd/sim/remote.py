"""The drivers' `System` on a rig in another process. The daemon imports this, so it is light."""

import errno
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from bmsd.sim import protocol
from bmsd.sim.pins import BenchFactory
from drivers.clock import RealClock

_STUCK_BUS_S = 0.02  # waited out here, so that the rig stays free for others


def connect(socket_path: Path | str) -> "RemoteSystem":
    path = Path(socket_path)
    link = protocol.Link(path)
    try:
        link.connect()
    except OSError:
        raise protocol.no_rig(path.parent) from None
    return RemoteSystem(link, protocol.Link(path))


class RemoteSystem:
    """If the rig dies, transfers fail, inputs fall to their pull, and outputs go nowhere."""

    blocking_files = True

    def __init__(self, link: protocol.Link, file_link: protocol.Link) -> None:
        self.clock = RealClock()
        self._link = link
        self._file_link = file_link
        self._file_lock = threading.Lock()
        self._factory = BenchFactory(self, self.clock.now_s)

    def open_bus(self, number: int) -> "_RemoteBus":
        if number > 255 or self._link.exchange(bytes((protocol.OPEN, number)))[0]:
            raise FileNotFoundError(errno.ENOENT, "No such file or directory", f"/dev/i2c-{number}")
        return _RemoteBus(self._link, number, self.clock)

    def pin_factory(self) -> Any:
        return self._factory

    def read_file(self, path: str) -> str:
        return self._ask_file(protocol.READ_FILE, path)

    def write_file(self, path: str, text: str) -> None:
        self._ask_file(protocol.WRITE_FILE, f"{path}\0{text}")

    def files_done_s(self) -> float:
        return self.clock.now_s()

    def drive(self, gpio: int, level: bool | None) -> None:
        with suppress(OSError):
            self._link.ask(bytes((protocol.DRIVE, gpio, protocol.LEVELS.index(level))))

    def sense(self, gpio: int) -> bool | None:
        try:
            return protocol.LEVELS[self._link.ask(bytes((protocol.SENSE, gpio)))[0]]
        except OSError:
            return None

    def close(self) -> None:
        self._factory.close()
        self._link.close()
        with self._file_lock:
            self._file_link.close()

    def _ask_file(self, letter: int, text: str) -> str:
        with self._file_lock:
            reply = self._file_link.ask(bytes((letter,)) + text.encode())
        self.clock.sleep(max(protocol.WAIT.unpack_from(reply)[0], 0.0))
        return reply[protocol.WAIT.size :].decode()


class _RemoteBus:
    def __init__(self, link: protocol.Link, number: int, clock: RealClock) -> None:
        self._link = link
        self._number = number
        self._clock = clock

    def transfer(self, address: int, write: bytes, read_count: int = 0) -> bytes:
        head = protocol.TRANSFER_HEAD.pack(protocol.TRANSFER, self._number, address, read_count)
        reply = self._link.exchange(head + write)
        if not (code := reply[0]):
            return reply[1:]
        if code == errno.ETIMEDOUT:
            self._clock.sleep(_STUCK_BUS_S)
        raise OSError(code, os.strerror(code))

    def close(self) -> None:
        """The chips keep their state."""
