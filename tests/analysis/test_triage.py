"""The first verdict, from voltage alone."""

import json

import pytest

from bmsd import client
from bmsd.analysis.triage import triage
from bmsd.core.state import CellState, Fault, State
from bmsd.settings.loader import build_settings


def state(volts, **more):
    cells = tuple(CellState(n=n, volts=v) for n, v in enumerate(volts, 1))
    return State(id="bench-1", cells=cells, **more)


def judged(chemistry, volts, **more):
    pack = {"chemistry": chemistry, "cells": len(volts), "capacity_ah": 20}
    return triage(state(volts, **more), build_settings({"pack": pack}))


@pytest.mark.parametrize(
    ("chemistry", "volts", "verdict", "failed"),
    [
        ("lfp", [3.30, 3.31, 3.29, 3.30], "even", []),
        ("lfp", [3.37, 3.62, 3.46, 3.52], "even", []),  # the fan at the top of charge
        ("lfp", [3.05, 3.16, 3.09, 2.70], "even", []),  # and at the bottom
        ("lfp", [3.30, 3.21, 3.30, 3.30], "weak_cell", [2]),
        ("lfp", [3.28, 3.28, 3.50, 3.28], "weak_cell", [3]),
        ("lfp", [3.33, 3.33, 3.33, 3.70], "weak_cell", [4]),
        ("nmc", [3.80, 3.82, 3.79, 3.81], "even", []),
        ("nmc", [3.80, 1.20, 3.80, 3.80], "weak_cell", [2]),
        ("nmc", [3.80, 3.60, 3.95, 3.80, 3.65, 3.81], "general_wear", [2, 3, 5]),
        ("nmc", [2.80, 2.85, 2.90, 2.70], "out_of_range", [1, 2, 3, 4]),
        ("nmc", [3.80, None, 3.80, 3.80], "unknown", []),
        ("nmc", [None] * 4, "unknown", []),
    ],
)
def test_patterns(chemistry, volts, verdict, failed):
    result = judged(chemistry, volts)
    assert result.verdict == verdict
    assert [cell.n for cell in result.cells if cell.result == "fail"] == failed


def test_even_voltages_on_the_plateau_come_with_a_warning():
    assert "prove little" in judged("lfp", [3.3] * 4).notes[0]


def test_a_loose_tap_is_not_two_bad_cells():
    result = judged("lfp", [3.3, 4.9, 1.7, 3.3], faults=(Fault(code="open_wire", cell=2),))
    assert [cell.result for cell in result.cells] == ["pass", "unknown", "unknown", "pass"]


def test_the_command_waits_for_the_pack(cli, tmp_path, monkeypatch):
    path = tmp_path / "bench.yaml"
    path.write_text("pack: {chemistry: nmc, cells: 4, capacity_ah: 5}\n")
    states = [state([None] * 4), *[state([3.81, 3.6, 3.8, 3.8])] * 2]
    monkeypatch.setattr(client, "status", lambda socket: states.pop(0))
    status, out, _ = cli("triage", "-c", path, "--json")
    result = json.loads(out)
    assert (status, result["highest_cell"], result["lowest_cell"]) == (0, 1, 2)
    assert "2  3.600  FAIL    lowest, 200 mV below the others" in cli("triage", "-c", path)[1]


def test_a_hot_cell_does_not_pass():
    cells = tuple(CellState(n=n, volts=3.3, temp_c=70 if n == 2 else 25) for n in (1, 2, 3))
    settings = build_settings({"pack": {"chemistry": "lfp", "cells": 3, "capacity_ah": 20}})
    found = triage(State(id="bench-1", cells=cells), settings)
    assert [cell.result for cell in found.cells] == ["pass", "fail", "pass"]
    assert found.summary == "Let the pack cool before any test. Too hot: cell 2."
