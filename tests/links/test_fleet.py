"""`bmsd fleet` on a real Mosquitto."""

import json
import subprocess
import sys
import threading

import msgspec
import pytest

from bmsd.core.state import Fault
from tests.links.helpers import OVER_VOLTAGE, state
from tests.mosquitto import wait_for


@pytest.fixture
def benches(broker, cleanup, monkeypatch):
    """Maps topics under bmsd/ to payloads, which are published over and over."""
    monkeypatch.setattr("bmsd.links.mqtt.fleet.LISTEN_S", (0.8, 2.0))
    payloads, stop, client = {}, threading.Event(), broker.subscribe("none").client

    def repeat():
        while not stop.wait(0.2):
            for topic, payload in payloads.copy().items():
                raw = payload if isinstance(payload, bytes) else msgspec.json.encode(payload)
                client.publish(f"bmsd/{topic}", raw)

    threading.Thread(target=repeat).start()
    cleanup.callback(stop.set)
    return payloads


@pytest.fixture
def fleet(cli, broker):
    return lambda *words: cli("fleet", "--host", broker.host, "--port", broker.port, *words)


def test_benches_are_listed_worst_first(broker, benches, fleet):
    retained = broker.subscribe("none")
    retained.publish("bmsd/gone/availability", "offline", retain=True)
    retained.publish("bmsd/gone/faults", msgspec.json.encode([OVER_VOLTAGE]), retain=True)
    retained.publish("bmsd/hung/availability", "online", retain=True)
    retained.publish("bmsd/hung/state", msgspec.json.encode(state()), retain=True)
    benches.update({f"b{n}/state": state(spread_mv=n) for n in range(50)})
    benches["tripped/state"] = state(faults=(OVER_VOLTAGE,))
    benches["warm/state"] = state(warnings=(Fault(code="over_temperature"),))
    status, out, _ = fleet("--json")
    listed = json.loads(out)["benches"]
    assert status == 0
    assert [(bench["id"], bench["status"]) for bench in listed] == [
        ("tripped", "fault"),
        ("gone", "offline"),
        ("hung", "silent"),
        ("warm", "warning"),
        *((f"b{n}", "ok") for n in reversed(range(50))),
    ]
    assert (listed[1]["faults"][0]["cell"], listed[1]["pack_v"]) == (3, None)


def test_garbage_neither_breaks_the_table_nor_reaches_the_terminal(benches, fleet):
    benches.update(
        {
            "good/state": state(),
            "odd/state": state(pack_v=1e300, faults=(Fault(code="\x1b[2J\x9b\n" * 99),)),
            "binary/state": b"\xff\x00",
            "deep/state": b'{"id": "x", "more": ' + b"[" * 100_000,
            "huge/state": b'{"id": "x", "spread_mv": 1' + b"0" * 400 + b"}",
            "typed/state": {"id": "x", "cells": 3},
            "typed/faults": b"{",
            "not a bench/state": state(),
        }
    )
    status, out, _ = fleet()
    lines = out.splitlines()
    assert status == 0
    assert lines[0].startswith("6 benches: 1 fault, ")
    assert out.count(" unreadable ") >= 3
    assert lines[-1].split() == ["good", "ok", "13.21", "-1.50", "52", "3", "25"]
    assert all(line.isascii() and line.isprintable() and len(line) < 140 for line in lines)


def test_watching_survives_a_restart_of_the_broker(broker, benches, cleanup, tmp_path):
    benches["a/state"] = state()
    output = tmp_path / "output"
    where = ["--host", broker.host, "--port", str(broker.port)]
    with output.open("w") as file:
        command = [sys.executable, "-m", "bmsd", "fleet", "--watch", *where]
        watcher = subprocess.Popen(command, stdout=file, stderr=file)
    cleanup.callback(watcher.wait)
    cleanup.callback(watcher.kill)
    wait_for(lambda: "1 ok" in output.read_text())
    broker.stop()
    wait_for(lambda: "retrying" in output.read_text())
    benches["a/state"] = state(faults=(OVER_VOLTAGE,))
    broker.start()
    wait_for(lambda: "Over voltage, cell 3" in output.read_text())


def test_an_absent_broker_is_named(broker, fleet):
    broker.stop()
    status, _, err = fleet()
    assert status == 1
    assert f"127.0.0.1:{broker.port}: cannot connect" in err


def test_the_settings_file_names_the_broker(cli, broker, benches, tmp_path):
    path = tmp_path / "bmsd.yaml"
    path.write_text("pack: {chemistry: lfp, cells: 4, capacity_ah: 20}\n")
    status, _, err = cli("fleet", "-c", path)
    assert (status, "names no broker" in err) == (2, True)
    path.write_text(path.read_text() + f"mqtt: {{host: 127.0.0.1, port: {broker.port}}}\n")
    assert cli("fleet", "-c", path, "--json")[:2] == (0, '{"benches":[]}\n')
