"""`bmsd scan` and `bmsd calibrate`, against a served bench and the real daemon."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from bmsd import client
from bmsd.settings.dump import dump_settings
from bmsd.sim import protocol
from bmsd.sim.bench import Bench
from bmsd.sim.scenario import Scenario
from bmsd.sim.server import RigServer
from drivers.clock import RealClock
from tests.board.rig import bench_settings


@pytest.fixture
def serve():
    with ExitStack() as closers:
        folder = Path(closers.enter_context(tempfile.TemporaryDirectory()))  # short, for sockets

        def start(cells, faults=None, **hardware):
            hardware["rig"] = str(folder / protocol.SOCKET_NAME)
            settings = bench_settings(folder, cells, hardware)
            (folder / "bmsd.yaml").write_text(dump_settings(settings))
            bench = Bench(settings, Scenario(), RealClock())
            bench.set_all(faults or {})
            closers.enter_context(RigServer(bench, folder)).start()
            return folder / "bmsd.yaml", bench

        yield start


def not_ok(out):
    parts = json.loads(out)["parts"]
    return [(p["status"], p["part"], p["chip"]["address"]) for p in parts if p["status"] != "ok"]


def test_scan_finds_a_sound_bench(cli, serve):
    path, _ = serve(
        4, temperatures=[{"sensor": "ds18b20", "id": "28-0000075a1b2c", "cells": [1, 2, 3, 4]}]
    )
    status, out, _ = cli("scan", "-c", path)
    assert status == 0
    assert "7 of 7 configured parts answer" in out


def test_scan_names_a_dead_chip_and_excuses_an_expander_in_reset(cli, serve):
    path, _ = serve(12, {"adc.6": "dead"})
    status, out, _ = cli("scan", "-c", path, "--json")
    assert status == 1
    assert not_ok(out) == [("held", "MCP23017", 0x20), ("missing", "ADS1115", 0x49)]


def test_scan_shows_a_chip_at_another_address(cli, serve):
    path, _ = serve(2)
    status, out, _ = cli(
        "scan", "-c", path, "--json", "--set", "hardware.current.chip.address=0x41"
    )
    assert status == 1
    assert not_ok(out) == [("extra", "INA226", 0x40), ("missing", "INA226", 0x41)]


def test_scan_says_that_the_bus_is_stuck(cli, serve):
    status, _, err = cli("scan", "-c", serve(2, {"bus": "dead"})[0])
    assert status == 1
    assert "bus 1: the bus is stuck; look for a short" in err


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--cell", "1=3.3"], 1, "not running"),
        (["--cell", "3=3.3"], 2, "no cell 3"),
        (["--cell", "1=3.3", "1=3.4"], 2, "twice"),
        (["--cell", "1=3312"], 2, "in volts"),
        (["--cell", "3.3"], 2, "N=VOLTS"),
        (["--current", "nan"], 2, "not a number"),
        ([], 2, "give one of"),
        (["--show"], 0, "No corrections"),
    ],
)
def test_calibrate_without_a_daemon(cli, serve, words, status, message):
    result, out, err = cli("calibrate", "-c", serve(2)[0], *words)
    assert result == status
    assert message in out + err


def await_volts(socket, volts):
    deadline_s, shown_v = time.monotonic() + 30, None
    while shown_v != pytest.approx(volts, abs=1e-3):
        assert time.monotonic() < deadline_s, f"cell 1 stays at {shown_v}"
        time.sleep(0.05)
        with suppress(client.NoDaemonError):
            shown_v = client.status(socket).cells[0].volts


def test_calibrate_corrects_the_running_daemon(cli, serve, monkeypatch):
    monkeypatch.setattr("bmsd.cli.measuring.SAMPLES", 4)
    path, bench = serve(2, {"cell.all.volts": 3.3, "adc.1.gain": 1.01, "current_offset_a": 0.1})
    socket, text = bench.settings.service.socket, path.read_text()
    slip = "--set=hardware.cells.2.gain=1.01"  # the correction adds to this
    with subprocess.Popen([sys.executable, "-m", "bmsd", "run", "-c", path]) as daemon:
        try:
            await_volts(socket, 3.333)
            assert "stop it first" in cli("scan", "-c", path)[2]
            assert "tolerance" in cli("calibrate", "-c", path, "--cell", "1=3.03")[2]
            assert "from 3.3 V" in cli("calibrate", "-c", path, "--cell", "1=3,300")[1]
            await_volts(socket, 3.3)
            assert cli("calibrate", "-c", path, "--current", "0")[0] == 0
            assert cli("calibrate", "-c", path, "--show")[1].count("gain") == 2
            assert "add --confirm" in cli("calibrate", "-c", path, "--cell", "2=3.36", slip)[2]
            assert (
                "confirmed" in cli("calibrate", "-c", path, "--cell=2=3.36", slip, "--confirm")[1]
            )
            assert cli("calibrate", "-c", path, "--reset")[0] == 0
            await_volts(socket, 3.333)
        finally:
            daemon.terminate()
    assert path.read_text() == text
