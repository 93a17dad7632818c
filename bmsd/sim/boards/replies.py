"""What each kind of board answers. Nothing, to a request that is not its own."""

from collections.abc import Callable
from struct import pack
from typing import NamedTuple


class Gauges(NamedTuple):
    cell_mv: list[int]
    current_a: float  # with the board's own sign
    charging: int  # 1, 0 or -1
    temps_c: list[float]
    remaining_ah: float
    nominal_ah: float
    bleeding: frozenset[int]
    shorted: bool = False  # it has cut the load for too much current

    @property
    def pack_v(self) -> float:
        return sum(self.cell_mv) / 1000

    @property
    def soc(self) -> float:
        return min(1.0, self.remaining_ah / self.nominal_ah)

    @property
    def mask(self) -> int:
        return sum(1 << (cell - 1) for cell in self.bleeding)


def _words(*values: float) -> bytes:
    return b"".join(pack(">H", round(value) & 0xFFFF) for value in values)


def jbd(request: bytes, now: Gauges) -> bytes:
    if len(request) != 7 or request[:2] != b"\xdd\xa5":
        return b""
    status, data = 0, b""
    if request[2] == 3:
        data = _words(100 * now.pack_v, 100 * now.current_a, 100 * now.remaining_ah)
        data += _words(
            100 * now.nominal_ah, 12, 0x2C7C, now.mask, now.mask >> 16, now.shorted << 10
        )
        data += bytes(
            [0x20, round(100 * now.soc), 3 - 2 * now.shorted, len(now.cell_mv), len(now.temps_c)]
        )
        data += _words(*(10 * c + 2731 for c in now.temps_c))
    elif request[2] == 4:
        data = _words(*now.cell_mv)
    else:
        status = 0x80
    body = bytes([status, len(data)]) + data
    return bytes([0xDD, request[2]]) + body + _words(-sum(body)) + b"\x77"


def daly(request: bytes, now: Gauges) -> bytes:
    if len(request) != 13 or request[0] != 0xA5:
        return b""
    cells = _words(*now.cell_mv).ljust(96, b"\0")
    replies = {
        0x90: [_words(10 * now.pack_v, 0, 30000 + 10 * now.current_a, 1000 * now.soc)],
        0x93: [pack(">4BI", now.charging % 3, 1, 1, 0, round(1000 * now.remaining_ah))],
        0x94: [pack(">5BH", len(now.cell_mv), len(now.temps_c), 0, 0, 0, 12)],
        0x95: [bytes([n + 1]) + cells[6 * n : 6 * n + 6] for n in range(16)],
        0x96: [bytes([1, *(round(c) + 40 for c in now.temps_c)])],
        0x97: [now.mask.to_bytes(6, "little")],
        0x98: [b""],
    }
    frames = (
        bytes([0xA5, 1, request[2], 8]) + d.ljust(8, b"\0") for d in replies.get(request[2], ())
    )
    return b"".join(frame + bytes([sum(frame) & 0xFF]) for frame in frames)


def daly_modbus(request: bytes, now: Gauges) -> bytes:
    if len(request) != 8 or request[:4] != b"\xd2\x03\0\0":
        return b""
    words: list[float] = [0] * 80
    words[: len(now.cell_mv)] = now.cell_mv
    words[32 : 32 + len(now.temps_c)] = [c + 40 for c in now.temps_c]
    words[40:43] = 10 * now.pack_v, 30000 + 10 * now.current_a, 1000 * now.soc
    words[48:55] = 10 * now.remaining_ah, len(now.cell_mv), len(now.temps_c), 12, now.mask > 0, 1, 1
    frame = bytes([0xD2, 3, 2 * request[5]]) + _words(*words[: request[5]])
    crc = 0xFFFF
    for bit in (byte >> n & 1 for byte in frame for n in range(8)):
        crc = (crc >> 1) ^ (0xA001 * ((crc ^ bit) & 1))
    return frame + pack("<H", crc)


def jk(request: bytes, now: Gauges) -> bytes:
    if len(request) != 21 or request[:2] != b"NW" or request[8] != 6:
        return b""
    cells = b"".join(pack(">BH", n, mv) for n, mv in enumerate(now.cell_mv, 1))
    first, second = (c if c >= 0 else 100 - c for c in now.temps_c)
    current = round(100 * abs(now.current_a)) | 0x8000 * (now.current_a > 0)
    tags = {0x80: _words(first), 0x81: _words(first), 0x82: _words(second)}
    tags |= {0x83: _words(100 * now.pack_v), 0x84: _words(current)}
    tags |= {
        0x85: bytes([round(100 * now.soc)]),
        0x86: b"\2",
        0x87: _words(12),
        0x8B: _words(now.shorted << 6),
    }
    tags |= {
        0x8C: _words(3 - 2 * now.shorted + 4 * (now.mask > 0)),
        0xAA: pack(">I", round(now.nominal_ah)),
    }
    tags |= {0xB2: b"hunter22\0\0", 0xC0: b"\1"}
    data = bytes([0x79, len(cells)]) + cells + b"".join(bytes([t]) + v for t, v in tags.items())
    frame = b"NW" + _words(len(data) + 18) + bytes(4) + b"\6\0\1" + data + bytes(4) + b"\x68"
    return frame + pack(">I", sum(frame) & 0xFFFF)


REPLIES: dict[str, Callable[[bytes, Gauges], bytes]] = {
    "jbd": jbd,
    "daly": daly,
    "daly-d2": daly_modbus,
    "jk": jk,
}
