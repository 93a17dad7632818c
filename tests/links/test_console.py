"""The serial console on a pseudo-terminal."""

import logging
import os
import select
import time
import tty
from contextlib import closing, suppress

import pytest

from bmsd.core.commands import Command, Reply
from bmsd.links.console import SerialConsole
from tests.links.helpers import OVER_VOLTAGE, settings, state
from tests.mosquitto import wait_for


class Phone:
    """The far end of a serial port that can be plugged in and out."""

    def __init__(self, path, caplog):
        self.path, self.caplog, self.ends = path, caplog, ()

    def plug(self):
        self.caplog.clear()
        self.ends = os.openpty()
        tty.setraw(self.ends[1])
        self.path.symlink_to(os.ttyname(self.ends[1]))
        wait_for(lambda: ": open" in self.caplog.text)

    def close(self):
        self.path.unlink(missing_ok=True)
        for end in self.ends:
            os.close(end)
        self.ends = ()

    def ask(self, typed, lines=1):
        os.write(self.ends[0], typed)
        answer = b""
        while answer.count(b"\r\n") < lines:
            assert select.select(self.ends[:1], [], [], 10)[0], answer
            answer += os.read(self.ends[0], 4096)
        return answer.decode().splitlines()


@pytest.fixture
def start(tmp_path, port, cleanup, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "bmsd")
    for name in ("RETRY_S", "IDLE_S"):
        monkeypatch.setattr(f"bmsd.links.console.link.{name}", 0.05)

    def start(**options):
        phone = cleanup.enter_context(closing(Phone(tmp_path / "tty", caplog)))
        console = SerialConsole(settings(console={"port": str(phone.path), **options}), port)
        cleanup.callback(console.close)
        wait_for(lambda: "No such file" in caplog.text)
        phone.plug()
        return console, phone

    return start


def test_status_cells_and_faults(start):
    console, phone = start()
    console.publish(state(cells=2, charge=False, faults=(OVER_VOLTAGE,)))
    assert phone.ask(b"status\n", 5) == [
        "bench-1: monitor",
        "13.21 V, -1.50 A",
        "SoC 52 %, spread 3 mV",
        "Charger off, load on",
        "FAULT: Over voltage, cell 3",
    ]
    assert phone.ask(b"cells\n", 2) == [" 1: 3.301 V 25.0 C", " 2: 3.302 V 25.0 C bleeding"]
    assert phone.ask(b"faults\n", 3) == [
        "FAULT: Over voltage, cell 3 (latched)",
        "  cell 3 is at 3.71 V",
        "  Check the charger's voltage.",
    ]


def test_any_line_ending_or_none_and_any_letter_case(start):
    console, phone = start()
    console.publish(state())
    for typed in (b"faults\r", b"FAULTS\r\n", b"\n  Faults \n", b"faultz\x7fs\n", b"faults"):
        assert phone.ask(typed) == ["No faults."]


def test_old_readings_are_not_shown_as_live(start, monkeypatch):
    console, phone = start()
    assert phone.ask(b"cells\n") == ["No fresh readings."]
    console.publish(state())
    monkeypatch.setattr("bmsd.links.console.dialogue.STALE_S", 0)
    assert phone.ask(b"cells\n") == ["No fresh readings."]


def test_the_charger_is_out_of_reach_until_enabled(start, port):
    _, phone = start()
    assert phone.ask(b"help\n", 3) == ["status", "cells", "faults"]
    assert phone.ask(b"charger on\n") == ["Refused: console.charger_control is off."]
    assert not port.commands


def test_the_charger_is_switched_through_the_daemon(start, port):
    _, phone = start(charger_control=True)
    assert phone.ask(b"Charger  OFF\n") == ["OK: done"]
    assert port.commands == [Command("charge", "off", source="console")]
    port.reply = Reply(False, "a fault is latched")
    assert phone.ask(b"charger on\n") == ["Refused: a fault is latched"]


def test_noise_and_long_lines_run_nothing(start, port):
    _, phone = start(charger_control=True)
    assert phone.ask(b"\xff\xfe\x1b[A\n") == ["Unknown command. Try help."]
    assert phone.ask(b"clear\n") == ["Unknown command. Try help."]
    assert phone.ask(b"charger on" + b" " * 2000 + b"x\n") == ["Line too long."]
    assert phone.ask(b" " * 2000 + b"charger on\n") == ["Line too long."]
    assert not port.commands


def test_a_flood_is_throttled_with_one_complaint(start, port):
    _, phone = start(charger_control=True)
    answers = phone.ask(b"charger off\n" * 100, 11)
    assert "Too many commands. Wait a second." in answers
    time.sleep(0.3)
    assert 10 <= len(port.commands) < 20


def test_a_port_that_vanishes_is_opened_again(start, caplog):
    console, phone = start()
    caplog.clear()
    phone.close()
    wait_for(lambda: "retrying" in caplog.text)
    phone.plug()
    console.publish(state())
    assert phone.ask(b"faults\n") == ["No faults."]


def test_a_reader_that_stalls_is_dropped_and_served_again(start, caplog, monkeypatch):
    monkeypatch.setattr("bmsd.links.console.link.WRITE_TIMEOUT_S", 0.1)
    console, phone = start()
    console.publish(state(notice="x" * 200_000))
    os.write(phone.ends[0], b"status\n")
    wait_for(lambda: "Write timeout" in caplog.text and caplog.messages[-1].endswith("open"))
    os.set_blocking(phone.ends[0], False)
    with suppress(BlockingIOError):
        while os.read(phone.ends[0], 65536):
            pass
    console.publish(state())
    assert phone.ask(b"faults\n") == ["No faults."]
