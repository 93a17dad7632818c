"""The panel on the simulated display, over a bus that takes the time a real one would."""

import errno

import pytest

from bmsd.core.state import CellState, Fault, JobState, State
from bmsd.links.lcd import LcdPanel
from bmsd.sim.chips.lcd import Lcd
from tests.links.helpers import OVER_VOLTAGE, settings, state


class Rig:
    """The display, its bus and the clock."""

    def __init__(self, size="16x2"):
        self.lcd = Lcd(size)
        self.time_s = self.slept_s = self.stall_s = 0.0
        self.plugged = True
        self.writes = []
        self.panel = LcdPanel(settings(lcd={"chip": {"address": 0x27}, "size": size}), self, self)

    def now_s(self):
        return self.time_s

    def sleep(self, duration_s):
        self.time_s += duration_s
        self.slept_s += duration_s

    def transfer(self, address, write, read_count=0):
        self.writes.append(write)
        self.time_s += (3 + len(write) + read_count) * 90e-6 + self.stall_s
        if address != 0x27 or not self.plugged:
            raise OSError(errno.EREMOTEIO, "Remote I/O error")
        return self.lcd.transfer(write, read_count)

    def run(self, seconds, budget_s=0.02):
        """Ticks ten times a second, and gives the time that each tick took."""
        took_s = []
        for _ in range(round(seconds * 10)):
            began_s = self.time_s
            self.panel.tick(budget_s)
            took_s.append(self.time_s - began_s)
            self.time_s = max(self.time_s, began_s + 0.1)
        return took_s

    def text(self):
        return [line.rstrip() for line in self.lcd.lines()]

    def pages(self, live, count):
        self.panel.publish(live)
        self.run(2)
        seen = []
        for _ in range(count):
            seen.append(self.text())
            self.run(3)
        return seen


def test_16x2_pages_through_the_pack_and_its_cells():
    assert Rig().pages(state(cells=10), 6) == [
        ["13.21V -1.50A", "SoC 52% 3mV"],
        ["Chg on Load on", "Monitor"],
        ["1:3.301 2*3.302", "3:3.303 4:3.304"],
        ["5:3.305 6:3.306", "7:3.307 8:3.308"],
        ["9:3.309 10:3.31", ""],
        ["13.21V -1.50A", "SoC 52% 3mV"],
    ]


def test_20x4_shows_the_fault_first_then_notice_and_job():
    job = JobState(kind="capacity", status="running", phase="discharge", progress=0.4)
    live = state(faults=(OVER_VOLTAGE,), notice="One cell high", job=job, charge=False)
    assert Rig("20x4").pages(live, 4) == [
        ["FAULT cell 3", "Over voltage", "3.71, limit 3.65", "Latched: needs clear"],
        ["One cell high", "", "", ""],
        ["Capacity 40%", "discharge", "", ""],
        ["13.21V -1.50A", "SoC 52% 3mV", "Chg off Load on", "Monitor"],
    ]


@pytest.mark.parametrize(
    ("news", "text"),
    [
        ({"notice": "All cells high"}, ["All cells high", ""]),
        ({"faults": (Fault(code="under_temperature", cell=12),)}, ["FAULT cell 12", "Under temp."]),
        ({"notice": "漢字 at 5 °C\n"}, ["?? at 5 C?", ""]),
    ],
)
def test_news_interrupts_the_paging(news, text):
    rig = Rig()
    rig.pages(state(), 2)
    rig.panel.publish(state(**news))
    rig.run(0.3)
    assert rig.text() == text


def test_unknown_values_are_dashes():
    live = State(id="x", cells=(CellState(n=1, volts=None),))
    first, _, cells = Rig().pages(live, 3)
    assert (first, cells) == (["--V --A", "SoC --% --mV"], ["1:--", ""])


@pytest.mark.parametrize("budget_s", [0.002, 0.005, 0.05])
def test_a_tick_keeps_its_budget_and_never_sleeps(budget_s, monkeypatch):
    rig = Rig("20x4")
    monkeypatch.setattr("time.sleep", pytest.fail)
    rig.panel.publish(state(cells=8))
    assert max(rig.run(20, budget_s)) <= budget_s
    assert rig.slept_s == 0
    assert any(rig.text())


def test_no_budget_means_no_traffic():
    rig = Rig()
    rig.run(2, budget_s=0)
    rig.run(2, budget_s=0.0003)
    assert not rig.writes


def test_only_changed_characters_are_sent():
    rig = Rig()
    rig.panel.publish(state())
    rig.run(1.5)
    rig.writes.clear()
    rig.panel.publish(state(pack_v=13.22))
    rig.run(1)
    assert rig.text()[0] == "13.22V -1.50A"
    assert sum(map(len, rig.writes)) == 10  # a cursor move and one character


def test_a_display_that_is_unplugged_backs_off_and_returns(caplog):
    rig = Rig("20x4")
    rig.pages(state(notice="One cell high"), 1)
    rig.plugged = False
    rig.writes.clear()
    rig.run(60)
    assert len(rig.writes) <= 7
    assert len(caplog.messages) == 1
    rig.lcd.power_cycle()
    rig.plugged = True
    rig.run(10)
    assert rig.pages(state(), 1)[0][0] == "13.21V -1.50A"


def test_a_power_glitch_between_two_writes_is_noticed():
    rig = Rig()
    rig.pages(state(), 1)
    rig.lcd.power_cycle()
    assert rig.pages(state(notice="One cell high"), 1) == [["One cell high", ""]]


def test_a_display_left_halfway_through_a_byte_is_resynchronised():
    rig = Rig()
    rig.lcd.transfer(bytes([0x00, 0x24, 0x20, 0x45, 0x41]), 0)
    assert rig.pages(state(), 1) == [["13.21V -1.50A", "SoC 52% 3mV"]]


def test_a_display_that_stalls_the_bus_is_tried_less_and_less():
    rig = Rig()
    rig.pages(state(), 1)
    rig.stall_s = 0.05
    took_s = rig.run(300)
    assert 0 < sum(duration_s > 0.02 for duration_s in took_s) <= 10
    assert max(took_s) < 0.06


def test_the_backlight_is_off_in_standby_unless_there_is_a_fault():
    rig = Rig()
    lit = []
    for changes in ({}, {"mode": "standby"}, {"mode": "standby", "faults": (OVER_VOLTAGE,)}):
        rig.pages(state(**changes), 1)
        lit.append(rig.lcd.backlight)
    assert lit == [True, False, True]


@pytest.mark.parametrize("running_s", [0, 5])
def test_closing_leaves_no_reading_on_the_display(running_s):
    rig = Rig()
    rig.panel.publish(state())
    rig.run(running_s)
    rig.panel.close()
    assert rig.text() == ["bmsd has stopped", "Not monitoring"]


def test_closing_gives_up_on_a_dead_display():
    rig = Rig()
    rig.plugged = False
    rig.panel.close()
    assert rig.time_s < 0.3
