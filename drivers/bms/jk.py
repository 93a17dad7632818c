"""JK's UART, on the socket marked GPS or RS485."""

from drivers.bms.sample import Dialect, Fields, named_bits, number

_CELLS = 0x79
# Tags carry no length. Any that is not here has two bytes.
_SIZES = dict.fromkeys(b"\x85\x86\x9d\xa9\xab\xac\xae\xaf\xb1\xb3\xb8\xc0", 1)
_SIZES |= dict.fromkeys(b"\x89\xaa\xb5\xb6\xb9", 4) | {0xB2: 10, 0xB4: 8, 0xB7: 15, 0xBA: 24}
_KEPT = b"\x80\x81\x82\x83\x84\x85\x87\x8b\x8c\xaa\xc0"  # never B2, the password
_ALARMS = (
    *("nearly empty", "switches too hot", "pack high", "pack low", "too hot", "charge current"),
    *("discharge current", "cells apart", "case too hot", "too cold", "cell high", "cell low"),
)


def payload(data: bytes) -> Fields | None:
    """From the first tag on."""
    if len(data) < 2 or data[0] != _CELLS or data[1] % 3:
        return None
    at = 2 + data[1]
    cell_v = tuple(number(data, start + 1) / 1000 for start in range(2, at, 3))
    tags = {}
    while at < len(data) and data[at] >= 0x80:
        tag, size = data[at], _SIZES.get(data[at], 2)
        if tag in _KEPT:
            tags[tag] = number(data, at + 1, size)
        at += 1 + size
    if not tags.keys() >= set(_KEPT[:9]):
        return None
    raw = tags[0x84]
    signed = (raw & 0x7FFF) * (1 if raw & 0x8000 else -1)
    return {
        "cell_v": cell_v,
        "mosfet_c": _celsius(tags[0x80]),
        "temps_c": (_celsius(tags[0x81]), _celsius(tags[0x82])),
        "pack_v": tags[0x83] / 100,
        "current_a": (signed if tags.get(0xC0, 1) else 10000 - raw) / 100,
        "soc": tags[0x85] / 100,
        "cycles": tags[0x87],
        "alarms": named_bits(tags[0x8B], _ALARMS),
        "charge_on": bool(tags[0x8C] & 1),
        "load_on": bool(tags[0x8C] & 2),
        "balancer_on": bool(tags[0x8C] & 4),
        "active_balancer": True,
        "nominal_ah": float(tags[0xAA]) if 0xAA in tags else None,
    }


def _celsius(raw: int) -> float:
    return float(100 - raw if raw > 100 else raw)


def _sound(frame: bytes) -> bool:
    whole = len(frame) >= 20 and frame[-5] == 0x68
    return whole and sum(frame[:-4]) % 0x10000 == number(frame, len(frame) - 2)


def _decode(_: bytes, frames: list[bytes], known: Fields) -> Fields | None:
    return next(filter(None, (payload(frame[11:-9]) for frame in frames)), None)


JK = Dialect(
    name="jk",
    baud=115200,
    requests=(bytes.fromhex("4e5700130000000006030000000000006800000129"),),
    start=b"NW",
    length=lambda head: number(head, 2) + 2,
    sound=_sound,
    decode=_decode,
    slowest_s=5.0,
)
