"""What a board says, and how a protocol is described."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

Fields = dict[str, Any]  # some of a Sample's, from one reply


class NoAnswerError(OSError):
    """The message never holds a frame, since JK's carry the board's password."""


class UnreadableError(NoAnswerError):
    """Something came back, so something is there. The message says what to try."""


@dataclass(frozen=True, kw_only=True)
class Sample:
    """As the board gave it, plausible or not. None: this protocol does not say."""

    cell_v: tuple[float, ...]
    current_a: float  # positive charges, as far as the protocol can tell
    pack_v: float
    temps_c: tuple[float, ...] = ()
    mosfet_c: float | None = None
    soc: float | None = None
    remaining_ah: float | None = None
    nominal_ah: float | None = None
    cycles: int | None = None
    charge_on: bool | None = None
    load_on: bool | None = None
    balancing: frozenset[int] | None = None  # the cells that are being bled
    balancer_on: bool = False  # for boards that do not say which
    active_balancer: bool = False  # it feeds the lowest cell from the highest
    alarms: tuple[str, ...] = ()


class Link(Protocol):
    @property
    def protocol(self) -> str: ...

    def read(self) -> Sample:
        """Raises OSError."""

    def close(self) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Dialect:
    name: str
    baud: int
    requests: tuple[bytes, ...]  # all that is ever sent
    start: bytes  # of every reply
    length: Callable[[bytes], int]  # of a frame, from its first HEAD bytes
    sound: Callable[[bytes], bool]
    # From the request, the sound frames since, and what earlier replies said. None: not enough yet.
    decode: Callable[[bytes, list[bytes], Fields], Fields | None]
    finish: Callable[[Fields], Fields] = lambda fields: fields
    slowest_s: float = 1.0


HEAD = 6
# JBD and Daly both begin their alarm bits with these.
LIMIT_ALARMS = (
    *("cell high", "cell low", "pack high", "pack low", "too hot to charge", "too cold to charge"),
    *("too hot to discharge", "too cold to discharge", "charge current", "discharge current"),
)


def number(data: bytes, at: int, size: int = 2, *, signed: bool = False) -> int:
    return int.from_bytes(data[at : at + size], "big", signed=signed)


def cells_in(mask: int) -> frozenset[int]:
    return frozenset(n + 1 for n in range(mask.bit_length()) if mask >> n & 1)


def named_bits(mask: int, names: Sequence[str]) -> tuple[str, ...]:
    found = (names[n - 1] if n <= len(names) else f"alarm {n}" for n in sorted(cells_in(mask)))
    return tuple(dict.fromkeys(found))


def crc16(data: bytes) -> bytes:
    """Modbus's, low byte first."""
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return crc.to_bytes(2, "little")
