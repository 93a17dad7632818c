"""JBD, also sold as Xiaoxiang, Overkill and LLT."""

from drivers.bms.sample import LIMIT_ALARMS, Dialect, Fields, cells_in, named_bits, number

STATUS, CELLS = bytes.fromhex("dda50300fffd77"), bytes.fromhex("dda50400fffc77")
ALARMS = (*LIMIT_ALARMS, "short circuit", "front-end fault", "locked by software")


def _sound(frame: bytes) -> bool:
    return frame[-1] == 0x77 and (sum(frame[2:-3]) + number(frame, len(frame) - 3)) % 0x10000 == 0


def _decode(request: bytes, frames: list[bytes], known: Fields) -> Fields | None:
    for frame in frames:
        # Some boards of 2018 put A5 in place of the register. An echo has no status of 0.
        if frame[1] not in (request[2], 0xA5) or frame[2]:
            continue
        if request == CELLS and frame[3] == 2 * known["cells"]:
            return {"cell_v": tuple(number(frame, 4 + 2 * n) / 1000 for n in range(known["cells"]))}
        if request == STATUS and frame[3] >= 23 and frame[3] >= 23 + 2 * frame[26]:
            return _status(frame)
    return None


def _status(frame: bytes) -> Fields:
    return {
        "pack_v": number(frame, 4) / 100,
        "current_a": number(frame, 6, signed=True) / 100,
        "remaining_ah": number(frame, 8) / 100,
        "nominal_ah": number(frame, 10) / 100,
        "cycles": number(frame, 12),
        "balancing": cells_in(number(frame, 16) | number(frame, 18) << 16),
        "alarms": named_bits(number(frame, 20), ALARMS),
        "soc": frame[23] / 100,
        "charge_on": bool(frame[24] & 1),
        "load_on": bool(frame[24] & 2),
        "cells": frame[25],
        "temps_c": tuple((number(frame, 27 + 2 * n) - 2731) / 10 for n in range(frame[26])),
    }


JBD = Dialect(
    name="jbd",
    baud=9600,
    requests=(STATUS, CELLS),
    start=b"\xdd",
    length=lambda head: head[3] + 7,
    sound=_sound,
    decode=_decode,
)
