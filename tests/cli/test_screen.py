"""The live view on a terminal of 80 by 24."""

import sys

import pytest

from bmsd.cli import display, terminal
from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Scenario


@pytest.fixture
def tty(monkeypatch):
    def attach():
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)

    for name, value in {"COLUMNS": "80", "LINES": "24", "TERM": "xterm", "NO_COLOR": ""}.items():
        monkeypatch.setenv(name, value)
    return attach


def tripped(cells):
    with Simulation(Scenario(set={"pack.cells": cells})) as simulation:
        simulation.run(3)
        simulation.bench.set("cell.3.volts", 3.72)
        simulation.run(5)
        return simulation.daemon.state


@pytest.mark.parametrize("cells", [4, 10, 16, 64])
def test_it_fits_and_keeps_the_fault_in_sight(tty, cells):
    state = tripped(cells)
    tty()
    lines = display.screen(state, ["heading"] * 2, ["caption"] * 2)
    text = "\n".join(lines)
    assert terminal.height(lines) == len(lines) <= 23
    assert "LATCHED" in text
    assert text.count(" C") >= cells or (cells == 64 and "lists every cell" in text)


def test_colour_only_on_a_terminal_that_wants_it(tty, monkeypatch):
    state = tripped(4)
    assert "\x1b" not in "".join(display.render(state))
    tty()
    assert "\x1b[31" in "".join(display.render(state))
    monkeypatch.setenv("NO_COLOR", "1")
    assert "\x1b" not in "".join(display.render(state))


def test_a_table_wraps_its_last_column_and_shows_control_codes_as_spaces(tty, monkeypatch):
    monkeypatch.setenv("NO_COLOR", "1")
    tty()
    lines = terminal.table(("n", "note"), [(10, "word " * 16 + "\x1b[2J")], "><")
    assert lines == [" n  note", "10  " + " ".join(["word"] * 15), "    word  [2J"]
