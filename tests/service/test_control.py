"""The control socket, and the commands that use it."""

import json
import signal
import socket
import stat
from pathlib import Path

from bmsd import client
from bmsd.core.commands import Command


def raw(shop, payload):
    with socket.socket(socket.AF_UNIX) as link:
        link.connect(shop.socket)
        link.sendall(payload)
        return json.loads(link.makefile("rb").readline())


def test_status_has_the_public_fields(shop, cli):
    assert stat.S_IMODE(Path(shop.socket).stat().st_mode) == 0o660
    state = json.loads(cli("status", "-c", shop.config, "--json")[1])
    assert (state["id"], state["mode"], state["faults"]) == ("bench-1", "monitor", [])
    assert state["time"].endswith("Z")
    assert abs(state["pack_v"] - sum(cell["volts"] for cell in shop.show()["cells"])) < 0.01
    assert [cell["n"] for cell in state["cells"]] == [1, 2, 3, 4]
    assert state["cells"][0].keys() >= {"volts", "temp_c", "soc", "bleeding"}
    text = cli("status", "-c", shop.config)[1]
    assert "charge on" in text
    assert "No faults." in text
    assert "\x1b" not in text


def test_switches_move_the_bench_and_are_logged(shop, cli):
    assert cli("charge", "off", "-c", shop.config)[:2] == (0, "Charge off.\n")
    assert (shop.show()["charge"], shop.show()["load"]) == (False, True)
    assert cli("balance", "off", "-c", shop.config)[0] == 0
    assert cli("pack", "Smith's bike", "-c", shop.config)[0] == 0
    state = client.status(shop.socket)
    assert (state.balancing, state.pack_name) == ("off", "Smith's bike")
    events = json.loads(cli("events", "-c", shop.config, "--json")[1])
    assert [event["seq"] for event in events] == list(range(1, len(events) + 1))
    assert events[0]["kind"] == "start"
    assert events[1]["message"].startswith("charge off, from user ")


def test_bad_commands_are_refused_and_harm_nothing(shop):
    with socket.socket(socket.AF_UNIX) as silent:
        silent.connect(shop.socket)
        assert "malformed" in raw(shop, b"\xff{\n")["message"]
        assert "16384 bytes" in raw(shop, b"x" * 20_000)["message"]
        assert "unknown command" in raw(shop, b'{"name": "limits"}\n')["message"]
        assert "on or off" in shop.send("charge", "maybe").message
        reply = client.send(shop.socket, Command("test", "self_discharge", {"hours": -1}))
        assert reply.message.startswith("hours must be from 1")
        replies = (raw(shop, b'{"name": "x"}\n')["message"] for _ in range(500))
        assert any("too many commands" in message for message in replies)
        assert client.status(shop.socket).charge


def test_reload_applies_new_limits_and_refuses_a_bad_file(shop, cli):
    good = shop.config.read_text()
    shop.config.write_text(good.replace("cell_max_v: 3.65", "cell_max_v: 3650"))
    status, _, error = cli("reload", "-c", shop.config)
    assert status == 1
    assert "the old settings stay in force" in error
    assert "bmsd.yaml:" in error
    assert json.loads(cli("status", "-c", shop.config, "--json")[1])["cell_max_v"] == 3.65

    shop.config.write_text(good.replace("cells: 4", "cells: 5"))
    assert "needs `systemctl restart bmsd`" in cli("reload", "-c", shop.config)[2]

    shop.config.write_text(good.replace("cell_min_v: 2.5", "cell_min_v: 2.9"))
    shop.daemon.send_signal(signal.SIGHUP)
    assert shop.until(lambda state: state.cell_min_v == 2.9).load
    shop.disturb("cell.2.volts", 2.8)
    [fault] = shop.until(lambda state: state.faults).faults
    assert (fault.code, fault.cell, fault.limit) == ("under_voltage", 2, 2.9)


def test_a_job_is_followed_to_its_result(shop, cli):
    status, out, _ = cli("selftest", "-c", shop.config)
    assert status == 0
    assert "bleeder 4       pass" in out
    assert "load switch     cannot be tested with this wiring" in out
    assert cli("test", "self-discharge", "--detach", "-c", shop.config)[0] == 0
    assert client.status(shop.socket).mode == "diagnostic"
    assert cli("cancel", "-c", shop.config)[0] == 0
    assert client.status(shop.socket).job.status == "cancelled"


def test_without_a_daemon_the_message_says_so(tmp_path, cli):
    status, _, error = cli(
        "status", "-c", "config/lfp-10s.yaml", "--set", f"service.socket={tmp_path}/s"
    )
    assert status == 1
    assert "it is not running" in error
