"""The Bluetooth route, from `bmsd connect` through the real aiobmsble to a fake bleak."""

import json
import logging
import time
from contextlib import closing

import pytest

from bmsd.cli import choose_board, connect
from bmsd.connect.session import Session
from bmsd.connect.watcher import Watcher
from drivers.bms import bluetooth, radio
from drivers.bms.links import open_link
from tests.connect.air import ADDRESS, PASSWORD, Air, Client, Scanner, jk_replay, simulated
from tests.connect.test_connect import Owner
from tests.connect.test_daemon import Home

WHY = "needs Python 3.12 and the extra bluetooth: make test-system ONLY=bluetooth"
basebms = pytest.importorskip("aiobmsble.basebms", reason=WHY)
bleak, utils = pytest.importorskip("bleak"), pytest.importorskip("aiobmsble.utils")
READS = {"jbd": ("dda503", "dda504"), "daly-d2": ("d203",)}


@pytest.fixture(autouse=True)
def no_real_adapter(monkeypatch, tmp_path):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/absent")


@pytest.fixture
def air(monkeypatch):
    air = Air()
    monkeypatch.setattr(bleak, "BleakScanner", lambda: Scanner(air))
    monkeypatch.setattr(basebms, "BleakClient", lambda *_, **__: Client(air))
    monkeypatch.setattr(basebms.BaseBMS, "_RETRY_TIMEOUT", 0.02)
    monkeypatch.setattr(bluetooth, "FIND_S", 0.5)
    monkeypatch.setattr(radio, "SCAN_S", 0.5)
    radio.load()
    utils.load_bms_plugins()  # slower than these short scans
    yield air
    assert not air.connected


def state_of(cli, *flags):
    status, out, err = cli("connect", ADDRESS, "--once", "--json", *flags)
    assert (status, err) == (0, "")
    return json.loads(out)


@pytest.mark.parametrize(("kind", "piece"), [("jbd", 20), ("jbd", 5), ("daly-d2", 244)])
def test_a_simulated_board_gives_a_state_and_is_only_read(air, board, cli, kind, piece):
    board = board(kind, weak=7)
    board.pack.run(-5, 60)
    air.kind, air.answer, air.piece = kind, simulated(board, kind), piece
    state = state_of(cli)
    assert [round(1000 * cell["volts"]) for cell in state["cells"]] == board.gauges().cell_mv
    assert (state["current_a"], state["protecting"]) == (-5, False)
    assert state["bms"]["charge_on"] and state["bms"]["load_on"] and not state["bms"]["alarms"]
    assert all(request.hex().startswith(READS[kind]) for request in air.heard)


def test_a_weak_cell_is_named_from_connecting_to_the_report(air, board, cli, monkeypatch, tmp_path):
    board = board("jbd", weak=7)
    air.answer = simulated(board, "jbd")
    monkeypatch.setattr(connect, "RealClock", lambda: Owner(board))
    status, out, _ = cli("connect", ADDRESS, "--out", tmp_path / "ride.csv")
    assert status == 0 and air.connections == 1
    assert "cell 7" in out.split("ride.csv.")[1].strip().splitlines()[0].lower()
    assert "cell 7" in (tmp_path / "ride.html").read_text().lower()


def test_captured_frames_give_their_stated_values_and_no_frame_is_logged(air, cli, data, caplog):
    caplog.set_level(logging.DEBUG)
    captures = json.loads((data / "frames" / "frames.json").read_text())["frames"]
    captures = [each for each in captures if each["protocol"].startswith(("jk-ble", "ant"))]
    assert len(captures) >= 9
    for capture in captures:
        frame, stated = bytes.fromhex(capture["hex"]), capture["expected"]
        if capture["protocol"].startswith("jk"):
            air.kind, air.answer, sign = "jk", jk_replay(frame, capture["id"][8:10]), 1
        else:
            air.kind, air.answer, sign = capture["protocol"], lambda _, f=frame: [f], -1
        state = state_of(cli)
        bms, cells_mv = state["bms"], [round(1000 * cell["volts"]) for cell in state["cells"]]
        got = bms | {
            "cells_mv": cells_mv,
            "cell_count": len(cells_mv),
            "cell_min_mv": min(cells_mv),
            "cell_max_mv": max(cells_mv),
            "current_a": sign * state["current_a"],
            "soc_pct": 100 * state["soc"],
            "discharge_on": bms["load_on"],
        }
        if (
            "temps_c" in stated
        ):  # the library reads more of JK's than are stated, and fewer of ANT's
            temps_c = stated["temps_c"][2:4] if air.kind == "ant-old" else stated["temps_c"]
            assert bms["temps_c"][: len(temps_c)] == temps_c, capture["id"]
        for key in stated.keys() - {"temps_c", "runtime_s", "voltage_v"}:
            assert got[key] == pytest.approx(stated[key], abs=0.001), (capture["id"], key)
        assert bms["protocol"] == f"{air.kind}-ble"
    assert {request[:5].hex() for request in air.heard} == {
        *("aa5590eb96", "aa5590eb97", "dbdb000000", "7ea1010000")
    }
    assert PASSWORD.decode() not in caplog.text and "BLE" not in caplog.text


def test_jbd_s_balancing_and_alarms_are_named(air, board, cli):
    board = board("jbd")
    gauges = board.gauges()._replace(bleeding=frozenset({2, 13}))
    board.gauges = lambda: gauges

    def answer(request):
        frame = bytearray(simulated(board, "jbd")(request)[0])
        if request[2] == 3:
            frame[21], frame[24] = 1, 2
            frame[-3:-1] = (0x10000 - sum(frame[2:-3])).to_bytes(2, "big")
        return [frame]

    air.answer = answer
    state = state_of(cli)
    assert [cell["n"] for cell in state["cells"] if cell["bleeding"]] == [2, 13]
    assert (state["bms"]["alarms"], state["bms"]["charge_on"]) == (["cell high"], False)


@pytest.mark.parametrize("mishap", ["drops off", "sleeps", "babbles", "is cut short"])
def test_a_lost_board_is_stale_and_comes_back(air, board, mishap):
    board = board("jbd")
    air.answer = sound = simulated(board, "jbd")
    link = open_link(ADDRESS.lower())
    session = Session(ADDRESS, link, Watcher(None, None), Owner(board))
    assert [session.step().bms.stale for _ in range(2)] == [True, False]
    if mishap == "drops off":
        air.drop_off()
    air.answer = {
        "babbles": lambda request: [request, bytes(range(256))],
        "is cut short": lambda request: [sound(request)[0][:-9]],
    }.get(mishap, lambda _: [])
    state = [session.step() for _ in range(4)][-1]
    assert state.bms.stale and state.pack_v is None and "the board" in state.bms.problem
    air.in_reach, air.answer = True, sound
    assert not [session.step() for _ in range(2)][-1].bms.stale and air.connections > 1
    link.close()


def test_a_read_does_not_wait_for_a_reconnection_nor_give_an_old_answer(air, board, monkeypatch):
    board = board("jbd")
    air.answer, link = simulated(board, "jbd"), open_link(ADDRESS)
    assert link.read().current_a == 0
    air.drop_off()
    with monkeypatch.context() as patch, pytest.raises(OSError, match="does not answer"):
        patch.setattr(bluetooth, "FIND_S", 60)
        patch.setattr(bluetooth, "WAIT_S", 0.2)
        link.read()
    air.in_reach = True
    time.sleep(bluetooth.OLD_S + 0.5)
    board.pack.run(-5, 1)
    assert link.read().current_a == -5
    link.close()


def test_each_slip_is_named_and_gives_no_reading(air, board, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(connect, "PATIENCE_S", 0)

    def refusal(*flags):
        status, out, err = cli("connect", ADDRESS, "--out", tmp_path / "log.csv", *flags)
        assert status and not out and not (tmp_path / "log.csv").exists()
        return err

    board = board("jbd")
    gauges, air.answer = board.gauges(), simulated(board, "jbd")
    for cell_mv, words in (
        ([0, 0, 0], "no cell voltages"),
        ([3900, 0, 3900], "counts 3 cells but gives 2"),
        ([3900, 9000, 3900], "nonsense"),
    ):
        board.gauges = lambda mv=cell_mv: gauges._replace(cell_mv=mv)
        assert words in refusal()
    board.gauges, air.kind, air.heard = lambda: gauges, "other", set()
    assert "not a board that bmsd knows" in refusal() and not air.heard
    assert state_of(cli, "--protocol", "jbd")["bms"]["protocol"] == "jbd-ble"
    air.kind, air.answer = "daly-d2", simulated(board, "daly-d2")  # the library cannot join these
    assert "does not answer" in refusal()
    air.drop_off()
    assert "out of reach" in refusal()


def test_boards_are_listed_and_none_is_connected_to(air, cli, monkeypatch):
    monkeypatch.setattr(choose_board, "comports", list)
    status, out, _ = cli("connect")
    assert status == 0 and f"bmsd connect {ADDRESS}" in out and "JBD-SP14S004" in out
    assert "Headphones" not in out and not air.connections


def test_no_adapter_is_named(cli, monkeypatch):
    assert "Bluetooth is not available" in cli("connect", ADDRESS, "--once")[2]

    def scanner():
        reason = bleak.exc.BleakBluetoothNotAvailableReason.POWERED_OFF
        raise bleak.exc.BleakBluetoothNotAvailableError("", reason)

    monkeypatch.setattr(bleak, "BleakScanner", scanner)
    assert "switched off" in cli("connect", ADDRESS, "--once")[2]


@pytest.mark.parametrize("make", ["dometic", "pro", "saftkiste"])
@pytest.mark.parametrize("flags", [(), ("--protocol", "jbd")])
def test_a_make_whose_driver_may_write_is_never_connected_to(air, cli, make, flags):
    air.kind = make
    status, _, err = cli("connect", ADDRESS, "--once", *flags)
    assert status == 1 and "cannot be sure of only reading" in err
    assert not air.connections and not air.heard


def test_the_daemon_reads_loses_and_finds_a_board(air, board, tmp_path):
    board = board("jbd", shorted=True)
    air.answer = simulated(board, "jbd")
    with closing(Home(tmp_path, board, f"bms.address='{ADDRESS}'")) as home:
        state = home.run(4)
        assert (state.bms.protocol, state.bms.alarms) == ("jbd-ble", ("short circuit",))
        assert state.pack_v == pytest.approx(sum(board.pack.cell_v), abs=0.05)
        air.drop_off()
        assert home.run(7).bms.stale
        air.in_reach = True
        assert not home.run(3).bms.stale
    assert list(home.records().readings(1))
    assert all(request.hex().startswith(READS["jbd"]) for request in air.heard)
