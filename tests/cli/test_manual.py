"""The technician's manual, from plugging in to a report, on the demo's bench."""

import json
import subprocess

import pytest

from benchmarks._workshop import BMSD, wait_for
from bmsd import client


@pytest.fixture
def bench(tmp_path, monkeypatch, cli):
    """Starts the demo with these cells; gives a function that runs a command that must work."""
    demos = []

    def run(*words):
        status, out, err = cli(*words)
        assert status == 0, err
        return out

    def start(**cells):
        scenario = {
            "set": {"pack.capacity_ah": 2},
            "cells": cells,
            "charger": {"amps": 2},
            "load": {"amps": 2},
            "events": [{"command": "charge off"}, {"command": "load off"}],
        }
        (path := tmp_path / "pack.yaml").write_text(json.dumps(scenario))
        words = ["demo", "--scenario", path, "--dir", tmp_path / "bench", "--speed", "5000"]
        demos.append(demo := subprocess.Popen([*BMSD, *words], stdout=subprocess.PIPE, text=True))
        assert any("BMSD_CONFIG" in line for line in demo.stdout)
        monkeypatch.setenv("BMSD_CONFIG", str(tmp_path / "bench" / "bmsd.yaml"))
        return run

    yield start
    for demo in demos:
        demo.terminate()
        demo.communicate()
        assert demo.returncode == 0


@pytest.mark.long
def test_a_weak_cell_from_plugging_in_to_the_report(bench, tmp_path):
    bmsd = bench(capacity_ah=[2, 2, 1.5, 2], resistance_mohm=[20, 20, 45, 20], soc=0.6)
    bmsd("charge", "off")
    bmsd("load", "off")
    bmsd("pack", "Blue cargo bike")
    bmsd("note", "--report", "Cuts out on <hills>")
    assert bmsd("triage").count("pass") == 4
    assert "Done: cell 3 sags most" in bmsd("test", "load")
    job = json.loads(bmsd("test", "capacity", "--rest-min", 5, "--json"))
    assert job["result"]["limiting_cell"] == 3
    assert "charge switched off   load switched off" in bmsd("status")

    assert bmsd("diagnose", "--html", tmp_path / "report.html").startswith("Replace cell 3.\n")
    cells = json.loads(bmsd("diagnose", "--json"))["cells"]
    assert [c["findings"] for c in cells] == [[], [], ["low_capacity", "high_resistance"], []]
    assert cells[2]["capacity_ah"]["value"] == pytest.approx(1.5, rel=0.03)
    report = (tmp_path / "report.html").read_text()
    for text in ("<h3>Replace cell 3.</h3>", "Blue cargo bike", "Cuts out on &lt;hills&gt;"):
        assert text in report
    assert "Replace cell 3." in bmsd("history", "Blue cargo bike")


@pytest.mark.long
def test_balancing_between_two_tests_is_the_before_and_after(bench, tmp_path):
    bmsd = bench(capacity_ah=2, soc=[0.6, 0.6, 0.45, 0.6])

    def delivered_ah():
        job = json.loads(bmsd("test", "capacity", "--rest-min", 5, "--json"))
        return job["result"]["delivered_ah"]

    def balanced():
        state = client.status(str(tmp_path / "bench" / "control.sock"))
        return state.cells[0].bled_ah > 0.1 and state.mode != "balance"

    before_ah = delivered_ah()
    assert bmsd("diagnose").startswith("The pack needs balancing.\n")
    bmsd("charge", "on")
    bmsd("balance", "on")
    wait_for(balanced, 120)
    after_ah = delivered_ah()
    found = json.loads(bmsd("diagnose", "--json"))
    assert after_ah > before_ah + 0.1
    assert found["usable_before_ah"] == pytest.approx(before_ah, rel=0.02)
    assert found["usable_ah"] == pytest.approx(after_ah, rel=0.02)


def test_the_quick_test_ends_with_a_verdict(bench):
    bmsd = bench(capacity_ah=2, resistance_mohm=[20, 20, 60, 20], soc=0.7)
    text = bmsd("test", "quick")
    assert "cell 3." in text.splitlines()[0]
    assert "It takes a capacity test" in text
