"""Daly: the older boards' 13-byte frames, and the newer ones' two Modbus dialects."""

import re
from collections.abc import Callable

from drivers.bms.sample import LIMIT_ALARMS, Dialect, Fields, cells_in, crc16, named_bits, number

_ZERO_A = 30000
# Each alarm has two levels.
_PAIRS = (*LIMIT_ALARMS, "nearly full", "nearly empty", "cells apart", "temperatures apart")
_HEAD = re.compile(rb"\xa5[\x01\x40][\x90-\x98]\x08")
_CHARGING, _DISCHARGING = 1, 2


def _request(command: int) -> bytes:
    frame = bytes([0xA5, 0x40, command, 8]) + bytes(8)
    return frame + bytes([sum(frame) % 256])


def _sound(frame: bytes) -> bool:
    """An 8-bit sum is weak, so a frame that holds the head of another is refused as well."""
    return frame[3] == 8 and sum(frame[:12]) % 256 == frame[12] and not _HEAD.search(frame, 1)


def _joined(parts: list[bytes], each: int, wanted: int) -> bytes | None:
    """Of numbered frames. The vendor counts from 0, and real boards from 1."""
    by_number = {part[0]: part[1 : 1 + each] for part in parts}
    first = 0 if 0 in by_number else 1
    numbers = range(first, first - (-wanted // each))
    if not all(n in by_number for n in numbers):
        return None
    return b"".join(by_number[n] for n in numbers)[:wanted]


def _decode(request: bytes, frames: list[bytes], known: Fields) -> Fields | None:
    command, parts = request[2], [frame[4:12] for frame in frames if frame[2] == request[2]]
    if command == 0x96 and not known["probes"]:
        return {}
    if not parts:
        return None
    data = parts[0]
    match command:
        case 0x94:
            return {"cells": data[0], "probes": data[1], "cycles": number(data, 5)}
        case 0x90:
            current_a = (number(data, 4) - _ZERO_A) / 10
            return {
                "pack_v": number(data, 0) / 10,
                "current_a": current_a,
                "soc": number(data, 6) / 1000,
            }
        case 0x95 if (cells := _joined(parts, 6, 2 * known["cells"])) is not None:
            return {"cell_v": tuple(number(cells, at) / 1000 for at in range(0, len(cells), 2))}
        case 0x96 if (temps := _joined(parts, 7, known["probes"])) is not None:
            return {"temps_c": tuple(raw - 40.0 for raw in temps)}
        case 0x93:
            switches = {"charge_on": bool(data[1]), "load_on": bool(data[2])}
            return switches | {"state": data[0], "remaining_ah": number(data, 4, 4) / 1000}
        case 0x97:
            return {"balancing": cells_in(int.from_bytes(data[:6], "little"))}
        case 0x98:
            names = [name for name in _PAIRS for _ in range(2)]
            return {"alarms": named_bits(int.from_bytes(data[:7], "little"), names)}
    return None


def _signed(fields: Fields) -> Fields:
    """The sign differs by firmware, but the board also says which way the current flows."""
    sign = {_CHARGING: 1, _DISCHARGING: -1}.get(fields.get("state", 0))
    return fields | {"current_a": sign * abs(fields["current_a"])} if sign else fields


DALY = Dialect(
    name="daly",
    baud=9600,
    # The current is asked for just before the cells, and its direction just before that.
    requests=tuple(map(_request, (0x94, 0x93, 0x90, 0x95, 0x96, 0x97, 0x98))),
    start=b"\xa5\x01",  # a board that sleeps echoes the request, which has the host's address
    length=lambda _: 13,
    sound=_sound,
    decode=_decode,
    finish=_signed,
)


def _common(words: list[int], temps_at: int, volts_at: int, cells: int, probes: int) -> Fields:
    return {
        "cell_v": tuple(word / 1000 for word in words[: min(cells, temps_at)]),
        "temps_c": tuple(word - 40.0 for word in words[temps_at : temps_at + min(probes, 8)]),
        "pack_v": words[volts_at] / 10,
        "current_a": (words[volts_at + 1] - _ZERO_A) / 10,
        "soc": words[volts_at + 2] / 1000,
    }


def _d2(words: list[int]) -> Fields:
    raised = enumerate(words[0x3A:0x3E], 1)
    return _common(words, 0x20, 0x28, words[0x31], words[0x32]) | {
        "remaining_ah": words[0x30] / 10,
        "cycles": words[0x33],
        "balancer_on": bool(words[0x34]),
        "charge_on": bool(words[0x35]),
        "load_on": bool(words[0x36]),
        "alarms": tuple(f"alarm word {n} is {word:#06x}" for n, word in raised if word),
    }


def _modbus(
    name: str, asked: int, answers: int, count: int, read: Callable[[list[int]], Fields]
) -> Dialect:
    def decode(_: bytes, frames: list[bytes], known: Fields) -> Fields | None:
        for frame in frames:
            if frame[2] >= 2 * count:  # some give more registers than were asked for
                return read([number(frame, 3 + 2 * n) for n in range(count)])
        return None

    request = bytes([asked, 3, 0, 0, 0, count])
    return Dialect(
        name=name,
        baud=9600,
        requests=(request + crc16(request),),
        start=bytes([answers, 3]),
        length=lambda head: head[2] + 5,
        sound=lambda frame: crc16(frame[:-2]) == frame[-2:],
        decode=decode,
    )


DALY_D2 = _modbus("daly-d2", 0xD2, 0xD2, 0x3E, _d2)
DALY_81 = _modbus("daly-81", 0x81, 0x51, 0x40, lambda w: _common(w, 0x30, 0x38, w[0x3C], w[0x3D]))
