"""`bmsd connect` on simulated boards, behind a real pseudo-terminal."""

import csv
import json
import signal

import pytest
import serial

from bmsd.cli import connect
from bmsd.connect.guide import Guide
from bmsd.connect.session import Session
from bmsd.connect.watcher import Watcher
from bmsd.sim.boards.replies import REPLIES
from drivers.bms.sample import Sample
from drivers.bms.wire import FAMILIES, SerialLink
from tests.marks import long


class Owner:
    """The clock, and someone who rides from 70 s until 400 s."""

    def __init__(self, board, interrupt_s=None):
        self.board, self.time_s, self.interrupt_s = board, 0.0, interrupt_s

    def now_s(self):
        return self.time_s

    wall_s = now_s

    def sleep(self, duration_s):
        if self.interrupt_s and self.time_s >= self.interrupt_s:
            raise KeyboardInterrupt
        self.time_s += max(duration_s, 2.0)
        riding_a = 14 if self.time_s % 60 < 40 else 5
        with self.board.lock:
            self.board.pack.run(-riding_a * (70 < self.time_s < 400), 2.0)


@pytest.fixture
def ride(monkeypatch, cli, tmp_path):
    def run(board, *flags, interrupt_s=None):
        monkeypatch.setattr(connect, "RealClock", lambda: Owner(board, interrupt_s))
        return cli("connect", board.port, "--out", tmp_path / "ride.csv", *flags)

    return run


def currents(path):
    with path.open() as file:
        return [float(row["current_a"]) for row in csv.DictReader(file)]


@pytest.mark.parametrize("protocol", [long(p) if "daly" in p else p for p in REPLIES])
def test_a_weak_cell_is_named_from_connecting_to_the_report(board, ride, tmp_path, protocol):
    board = board(protocol, weak=7, echoes=True, inverted=protocol != "jbd")
    status, out, _ = ride(board, "--capacity-ah", 14)
    assert status == 0
    assert all(words in out for words in ("1 of 3", "now ride", "3 of 3", "not protecting"))
    assert "cell 7" in out.split("ride.csv.")[1].strip().splitlines()[0].lower()
    report = (tmp_path / "ride.html").read_text()
    assert "cell 7" in report.lower() and "did not protect" in report
    assert min(currents(tmp_path / "ride.csv")) == -14 and max(currents(tmp_path / "ride.csv")) == 0
    assert "hunter" not in out + report + (tmp_path / "ride.csv").read_text()
    assert board.heard <= {r for family in FAMILIES.values() for d in family for r in d.requests}


def test_ctrl_c_loses_nothing_and_blames_no_sound_cell(board, ride, cli, tmp_path):
    status, _, _ = ride(board("jbd"), interrupt_s=150)
    assert status == 0 and len(currents(tmp_path / "ride.csv")) == 74
    assert (tmp_path / "ride.html").exists()
    assert json.loads(cli("diagnose", tmp_path / "ride.csv", "--json")[1])["suspects"] == []


@pytest.mark.parametrize("protocol", REPLIES)
def test_once_gives_one_state_from_a_board_that_stutters(board, cli, protocol):
    board = board(protocol, piece_gap_s=0.07, lost_requests=1)
    status, out, _ = cli("connect", board.port, "--protocol", protocol[:4], "--once", "--json")
    state = json.loads(out)
    assert (status, state["protecting"], state["bms"]["protocol"]) == (0, False, protocol)
    assert [c["volts"] for c in state["cells"]] == pytest.approx(board.pack.cell_v, abs=0.004)
    assert (state["current_a"], state["soc"], state["chemistry"]) == (0, 0.75, "nmc")
    assert state["bms"]["temps_c"] == [25, 25] and not state["faults"]


def test_a_pack_under_load_is_not_passed_at_a_glance(board, cli):
    board = board("jbd", weak=7)
    assert "No cell stands out" in cli("connect", board.port, "--once")[1]
    board.pack.run(-10, 5)
    out = cli("connect", board.port, "--once")[1]
    assert "cell 7 is lowest" in out and "No cell stands out" not in out and "-- C" not in out


def test_nonsense_and_sleep_become_no_reading_and_it_comes_back(board):
    board = board("daly")
    link = SerialLink(board.port, "daly")
    session = Session(board.port, link, Watcher(None, None), Owner(board))
    assert [session.step().bms.stale for _ in range(2)] == [True, False]
    for wild_mv in (0, 4900, 65535):
        board.quirks.wild_mv = wild_mv
        seen = [session.step()]
        board.quirks.wild_mv = None
        seen += [session.step(), session.step()]
        assert all(state.spread_mv < 10 and not state.faults for state in seen)
    board.quirks.asleep = True
    state = [session.step() for _ in range(4)][-1]
    assert state.bms.stale and "asleep" in state.bms.problem
    assert (state.pack_v, state.current_a, state.cells[0].volts) == (None,) * 3
    board.quirks.asleep, board.quirks.wild_mv = False, 4400
    state = [session.step() for _ in range(3)][-1]
    assert [(fault.code, fault.cell) for fault in state.faults] == [("over_voltage", 1)]
    link.close()


def test_each_slip_is_named_and_leaves_no_file(board, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.csv").write_text("kept")
    for words, cause in (
        (["/dev/absent"], "no such port"),
        (["old.csv"], "not a serial port"),
        ([board("jbd", asleep=True).port, "--protocol", "jbd", "--once"], "only echoed"),
        ([board("jk").port, "--protocol", "jbd"], "check --protocol"),
        (["/dev/absent", "--out", "old.csv"], "exists already"),
        (["/dev/absent", "--out", "ride.html"], "names the log"),
    ):
        status, out, err = cli("connect", *words)
        assert status and not out and cause in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_independent_clients_read_the_simulated_boards(board):
    from bmstools.jbd import JBD
    from dalybms import DalyBMS

    jbd, daly = board("jbd", weak=3), board("daly", weak=3)
    for each in (jbd, daly):
        each.pack.run(-5, 60)
    client = JBD(serial.Serial(jbd.port))
    assert client.readBasicInfo()["pack_ma"] == -5000
    assert list(client.readCellInfo().values()) == jbd.gauges().cell_mv
    client = DalyBMS()
    client.connect(daly.port)
    assert client.get_soc()["current"] == -5
    assert [round(1000 * v) for v in client.get_cell_voltages().values()] == daly.gauges().cell_mv
    client.disconnect()


@pytest.mark.parametrize(
    ("wild_mv", "temp_c", "words"),
    [(1200, 25, "Do not charge"), (0, 25, "Do not charge"), (None, 140, "too hot")],
)
def test_once_waits_for_an_alarm_and_says_to_stop(board, ride, wild_mv, temp_c, words):
    board = board("jbd", wild_mv=wild_mv)
    gauges = board.gauges()._replace(temps_c=[temp_c] * 2)
    board.gauges = lambda: gauges
    out = ride(board, "--once")[1]
    assert "ALARM" in out and words in out and "capacity test" not in out


def test_the_verdict_leads_with_a_dead_cell_and_tells_the_boards_alarms(board, ride, tmp_path):
    out = ride(board("jbd", wild_mv=0, shorted=True), interrupt_s=40)[1].split("ride.csv.")[1]
    assert out.strip().startswith("Cell 1 gave no voltage") and "short circuit" in out
    assert "short circuit" in (tmp_path / "ride.html").read_text()


def test_a_board_that_wakes_late_is_waited_for(board, ride, monkeypatch):
    board, step = board("jbd", asleep=True), Session.step

    def step_and_wake(*arguments):
        state = step(*arguments)
        board.quirks.asleep = False
        return state

    monkeypatch.setattr(Session, "step", step_and_wake)
    status, out, err = ride(board, "--protocol", "jbd", interrupt_s=30)
    assert status == 0 and "Recorded" in out and "plug in the charger" in err


def test_a_refusal_is_told_from_silence(board, cli, monkeypatch):
    monkeypatch.setitem(REPLIES, "jbd", lambda *_: bytes.fromhex("dd038000ff8077"))
    assert "refuses" in cli("connect", board("jbd").port, "--protocol", "jbd", "--once")[2]


@pytest.mark.parametrize(
    ("volts", "names"),
    [
        ((3.3, 3.65, 2.5), ("lfp",) * 3),
        ((3.4, 3.8, 3.0), ("lfp", "nmc", "nmc")),
        ((2.4, 2.7, 3.0), ("lto", "lto", "lfp")),
    ],
)
def test_the_chemistry_stands_until_the_voltage_rules_it_out(volts, names):
    watcher = Watcher(None, None)
    for time_s, (cell_v, name) in enumerate(zip(volts, names, strict=True)):
        watcher.add(time_s, Sample(cell_v=(cell_v,) * 4, current_a=0, pack_v=4 * cell_v))
        assert watcher.settings.pack.chemistry == name


@pytest.mark.parametrize(
    ("rising", "words"), [(range(13), "if it is that, it is overcharged"), ([4], "Unsafe")]
)
def test_an_overcharge_of_what_read_as_lifepo4_reaches_the_verdict(
    board, cli, monkeypatch, tmp_path, rising, words
):
    board = board("jbd")
    owner, gauges = Owner(board, interrupt_s=120), board.gauges()

    def charging():
        risen_mv = int(min(max(20 * (owner.time_s - 40), 0), 750))
        cell_mv = [3380 + risen_mv * (k in rising) for k in range(13)]
        return gauges._replace(cell_mv=cell_mv, current_a=4 * (owner.time_s > 30))

    board.gauges = charging
    monkeypatch.setattr(connect, "RealClock", lambda: owner)
    out = cli("connect", board.port, "--out", tmp_path / "ride.csv")[1]
    assert words in " ".join(out.split("ride.csv.")[1].split())
    assert words.lower() in (tmp_path / "ride.html").read_text().lower()


@pytest.mark.parametrize("ending", [signal.SIGHUP, signal.SIGTERM])
def test_a_signal_ends_it_as_ctrl_c_does(board, ride, monkeypatch, tmp_path, ending):
    def follow(guide, *_):
        steps.append(guide)
        if len(steps) == 10:
            signal.raise_signal(ending)

    steps, before = [], signal.signal(ending, lambda *_: pytest.fail("it was not heeded"))
    monkeypatch.setattr(Guide, "follow", follow)
    try:
        assert ride(board("jbd"))[0] == 0 and (tmp_path / "ride.html").exists()
    finally:
        signal.signal(ending, before)


def test_a_load_that_the_board_cannot_see_is_suspected():
    guide = Guide()
    guide.follow(100, 0.0)
    assert "shows no current" in guide.advice
