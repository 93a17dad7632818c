"""The decoders, on captured frames and on damaged ones."""

import json
from random import Random

import pytest

from bmsd.sim.boards.replies import REPLIES, Gauges
from drivers.bms import jk
from drivers.bms.framing import frames_in
from drivers.bms.wire import FAMILIES

DIALECTS = {dialect.name: dialect for family in FAMILIES.values() for dialect in family}
THEIR_NAMES = {"daly-a5": "daly", "jk-uart": "jk"}


def decoded(dialect, request, data, known, ended=True):
    return dialect.decode(request, frames_in(data, dialect, ended=ended), known)


def test_captured_frames_give_their_stated_values(data):
    captures = json.loads((data / "frames" / "frames.json").read_text())["frames"]
    serial = [capture for capture in captures if "ble" not in capture["protocol"]]
    assert len(serial) >= 21
    for capture in serial:
        dialect = DIALECTS[THEIR_NAMES.get(capture["protocol"], capture["protocol"])]
        raw, stated = (
            bytes.fromhex(capture["hex"]),
            capture["expected"] or capture["own_decoding_only"],
        )
        request = bytes.fromhex(capture.get("request_hex", ""))
        assert dialect.name == "ant-old" or request in (b"", *dialect.requests)
        known = {"cells": len(stated.get("cells_mv", ()))}
        got = (
            jk.payload(raw)
            if capture["checksum_ok"] is None
            else decoded(dialect, request, raw, known)
        )
        ours = got | {
            "voltage_v": got.get("pack_v"),
            "cells_mv": [1000 * volts for volts in got.get("cell_v", ())],
            "soc_pct": 100 * got.get("soc", 0),
            "discharge_on": got.get("load_on"),
            "cell_count": got.get("cells") or len(got.get("cell_v", ())),
            "temp_count": got.get("probes"),
        }
        if "DISCHARGES" in capture.get("current_sign", ""):
            ours["current_a"] *= -1
        if dialect.name == "ant-old":  # its first two are the switches' and the balancer's
            ours["temps_c"] = [got["mosfet_c"], stated["temps_c"][1], *got["temps_c"]]
        for name in stated.keys() - {"runtime_s"}:
            assert ours[name] == pytest.approx(stated[name], abs=0.006), (capture["id"], name)


def damaged(dice, reply, request):
    at = dice.randrange(len(reply))
    return dice.choice(
        [
            reply[:at],
            reply[at:],
            reply[:at] + reply[at + dice.randint(1, 4) :],
            reply[:at] + bytes([reply[at] ^ dice.randint(1, 255)]) + reply[at + 1 :],
            dice.randbytes(dice.randint(1, 30)),
            request,
        ]
    )


@pytest.mark.parametrize("name", REPLIES)
def test_cut_joined_and_corrupted_frames_give_the_truth_or_nothing(name):
    dice, dialect, recovered = Random(name), DIALECTS[name], 0
    for _ in range(1500):
        cell_mv = [dice.randint(2500, 4250) for _ in range(dice.randint(3, 24))]
        temps_c = [dice.randint(-20, 60), dice.randint(-20, 60)]
        now = Gauges(cell_mv, dice.randint(-300, 300) / 10, 0, temps_c, 7, 14, frozenset({2}))
        request, known = dice.choice(dialect.requests), {"cells": len(cell_mv), "probes": 2}
        reply = REPLIES[name](request, now)
        truth = decoded(dialect, request, reply, known)
        assert truth is not None
        pieces = [damaged(dice, reply, request) for _ in range(dice.randint(1, 3))]
        data = b"".join(pieces) + (reply if dice.random() < 0.5 else b"")
        got = decoded(dialect, request, data, known)
        assert got in (None, truth), data.hex()
        assert decoded(dialect, request, data[: dice.randrange(len(data) + 1)], known, False) in (
            None,
            truth,
        )
        recovered += got == truth
    assert recovered > 700


@pytest.mark.parametrize("name", DIALECTS)
def test_noise_behind_a_true_start_is_no_reading(name):
    dice, dialect = Random(name), DIALECTS[name]
    for _ in range(200):
        data = dialect.start + bytes(dice.choices([0, 1, 2, 0x77, 0xFF], k=dice.randint(0, 200)))
        assert decoded(dialect, dialect.requests[-1], data, {"cells": 4, "probes": 1}) is None


def test_every_request_is_a_read():
    reads = {
        "jbd": lambda r: r[1] == 0xA5,
        "daly": lambda r: 0x90 <= r[2] <= 0x98,
        "daly-d2": lambda r: r[1] == 3,
        "daly-81": lambda r: r[1] == 3,
        "jk": lambda r: r[8] == 6,
        "ant-new": lambda r: r[2] == 1,
        "ant-old": lambda r: r[:2] == b"\x5a\x5a",
    }
    assert all(reads[name](r) for name, dialect in DIALECTS.items() for r in dialect.requests)
