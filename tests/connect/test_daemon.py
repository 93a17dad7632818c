"""The daemon on a simulated board, behind a real pseudo-terminal."""

import json
import os
import socket
import subprocess
from contextlib import ExitStack, closing

import pytest

from benchmarks._workshop import BMSD
from bmsd.core.commands import COMMANDS, Command
from bmsd.core.safety.latch import Latch
from bmsd.core.state import Fault
from bmsd.links.mqtt.shown import Shown
from bmsd.service.watching import Watching
from bmsd.settings.dump import dump_settings
from bmsd.settings.loader import load_settings
from bmsd.settings.profiles import profile_path
from bmsd.sim.clock import VirtualClock
from bmsd.store.keeper import Keeper
from bmsd.store.records import Records
from bmsd.web.metrics import exposition
from drivers.bms import wire
from drivers.bms.sample import NoAnswerError
from tests.links.test_home_assistant import announced
from tests.mosquitto import wait_for
from tests.service.test_supervision import heard


def settings_for(folder, board, *more):
    places = {"service.state_dir": "state", "service.socket": "s", "hardware.rig": "rig"}
    sets = [f"{key}={folder / name}" for key, name in places.items()]
    settings = load_settings(profile_path("own-bms"), [*sets, f"bms.address={board.port}", *more])
    (folder / "bmsd.yaml").write_text(dump_settings(settings))
    return settings


class Home:
    def __init__(self, folder, board, *sets):
        self.board, self.settings = board, settings_for(folder, board, *sets)
        self.daemon = Watching(self.settings, VirtualClock(1.8e9), threaded=False, live=False)
        self.records = lambda: Records(self.settings.service.state_dir)

    def run(self, seconds, current_a=0.0):
        for _ in range(seconds):
            with self.board.lock:
                self.board.pack.run(current_a, 1.0)
            self.daemon.step()
            self.daemon.wait()
        return self.daemon.state

    def events(self, *kinds):
        return [e.kind for e in self.daemon.unsent_events(100) if e.kind in kinds]

    def close(self):
        self.daemon.close()


@pytest.fixture
def home(tmp_path):
    return lambda board, *sets: closing(Home(tmp_path, board, *sets))


def test_a_weak_cell_is_named_from_a_visit_whichever_way_the_board_counts(
    board, home, cli, tmp_path
):
    with home(board("jbd", weak=7, inverted=True)) as h:
        h.run(60)
        for _ in range(5):
            h.run(40, -14)
            state = h.run(20, -5)
        h.run(120)
    assert (state.current_a, state.protecting, state.faults) == (-5, False, ())
    assert state.discharged_wh == pytest.approx(46, rel=0.1) and state.charged_wh < 0.1
    assert (state.suspect_cell, state.suspect_reason, state.soh) == (7, "high resistance", None)
    (visit,) = h.records().visits("pack-1")
    rows = list(h.records().readings(visit.id))
    assert max(row.current_a or 0 for row in rows) == 0 and rows[-1].temps_c[0] > 15
    page = tmp_path / "report.html"
    out = cli("diagnose", "-c", tmp_path / "bmsd.yaml", "--json", "--html", page)[1]
    assert json.loads(out)["suspects"] == [7]
    assert "did not protect" in page.read_text() and "bench" not in page.read_text()

    with home(h.board) as again:  # the sign is remembered
        assert again.run(3, -5).current_a == -5


def test_totals_outlive_a_kill_and_a_ride_out_of_reach(board, home):
    with home(board("jbd")) as h:
        h.run(20)
        before = h.run(60, -14)
        h.daemon.keeper.keep = lambda *_: None  # killed: nothing more is written
    assert before.time_to_empty_s == pytest.approx(3600 * before.remaining_ah / 14, rel=0.02)
    for cell in h.board.pack.cells:
        cell.soc -= 0.3
    with home(h.board, "pack.capacity_ah=13.5") as again:
        for state in (again.daemon.state, again.run(3)):
            assert 0 <= state.discharged_wh - before.discharged_wh < 4 < before.discharged_wh
            assert state.cycles >= before.cycles >= before.bms.cycles
        assert state.soc == pytest.approx(before.soc - 0.3, abs=0.08)
        assert "the cells read" in again.daemon.submit(Command("soc", "99")).message
        said = round(100 * state.soc) + 3
        assert again.daemon.submit(Command("soc", str(said))).ok
        assert again.run(2).soc == pytest.approx(said / 100, abs=0.005)


def test_a_board_that_flickers_at_rest_gives_no_time_left(board, home):
    with home(board("jbd")) as h:
        h.run(20)
        assert h.run(20, -5).time_to_empty_s
        h.run(5)
        for amps in (0.2, 0.2, 0.2, -0.2, -0.2, -0.2, 0.4, 0, -0.4, 0) * 2:
            state = h.run(1, amps)
            assert (state.time_to_full_s, state.time_to_empty_s) == (None, None)


def test_an_alarm_goes_by_itself_and_no_command_switches_anything(board, home):
    with home(board("daly"), "limits.cell_min_v=3.8", "bms.protocol=daly") as h:
        assert h.run(3).faults == ()
        faults = h.run(5, -60).faults
        assert {(f.code, f.latched) for f in faults} == {("under_voltage", False)}
        for name, values in COMMANDS.items():
            if values:
                reply = h.daemon.submit(Command(name, values[0]))
                assert not reply.ok and "not protecting" in reply.message
        assert h.run(65).faults == ()
        assert h.events("trip", "release") == ["trip"] * len(faults) + ["release"] * len(faults)


def test_cold_is_an_alarm_only_on_charge_and_balancing_reaches_the_history(board, home):
    board = board("jbd")
    board.pack.cells[2].soc = 0.85
    with home(board, "limits.charge_min_c=40") as h:
        assert h.run(10).faults == ()
        state = h.run(36, 3)
        assert [f.code for f in state.faults] == ["under_temperature"]
        assert state.bms.balancing and state.cells[2].bleeding
    bled_ah = list(h.records().readings(1))[-1].bled_ah
    assert bled_ah[2] == pytest.approx(0.05 * 36 / 3600, rel=0.1) and sum(bled_ah) == bled_ah[2]


def test_silence_is_stale_and_a_long_one_begins_another_visit(board, home, monkeypatch):
    def silent(_):
        raise NoAnswerError("the board does not answer")

    with home(board("jbd")) as h:
        h.daemon.submit(Command("pack", "Cargo bike"))
        h.run(15)
        for away_s in (10, 70):
            with monkeypatch.context() as patch:
                patch.setattr(wire.SerialLink, "read", silent)
                state = h.run(away_s)
            assert state.bms.stale and (state.pack_v, state.soc) == (None, None)
            assert {cell.volts for cell in state.cells} == {None}
            assert b'bmsd_bms_stale{pack="pack-1"} 1.0' in exposition("pack-1", state)
            state = h.run(15)
            assert state.pack_v and state.soc
        assert h.events("bms") == ["bms"] * 4
    assert [visit.pack for visit in h.records().visits()] == ["Cargo bike"] * 2


def test_another_count_of_cells_is_no_reading_and_a_benchs_latch_is_kept(board, home, tmp_path):
    latch = Latch(faults=(Fault(code="over_voltage", rule="over_voltage", latched=True),))
    with closing(Keeper(str(tmp_path / "state"), threaded=False)) as keeper:
        keeper.keep(0, latch, [])
    with home(board("jbd"), "pack.cells=14") as h:
        state = h.run(4)
    assert state.bms.problem == "the board has 13 cells, but pack.cells is 14"
    assert (state.pack_v, state.faults) == (None, ())
    with closing(Keeper(str(tmp_path / "state"), threaded=False)) as keeper:
        assert keeper.found_latch == latch


def test_home_assistant_gets_the_boards_word_and_no_control(board, home):
    with home(board("jbd"), "mqtt.commands=[charge, clear]") as h:
        entities, shown = announced(h.settings)[0], Shown(h.settings)
        stale, fresh = shown.values(h.daemon.state), shown.values(h.run(3))
    assert {entity["platform"] for entity in entities.values()} == {"sensor", "binary_sensor"}
    keys = ("notice", "stale", "charge_path", "board_alarms")
    notice = "bmsd is watching, not protecting"
    assert [fresh[key] for key in keys] == [notice, "OFF", "ON", "No alarm"]
    assert [stale[key] for key in keys] == [notice, "ON", None, None]
    assert fresh["temperature"] > 15 and stale["temperature"] is None


@pytest.mark.parametrize(
    "change", ["hardware.reviewed=true", "lcd.chip={address: 0x27}", "limits.charge_max_a=5"]
)
def test_what_only_a_bench_can_do_is_refused(cli, change):
    status, _, error = cli("check", "-c", profile_path("own-bms"), "--set", change)
    assert status == 2 and change.partition("=")[0] in error and "remove" in error


def test_the_process_feeds_systemd_through_a_silence_and_survives_a_kill(board, cli, tmp_path):
    def state():
        status, out, _ = cli("status", "--json", *config)
        return status == 0 and json.loads(out)

    def start():
        env = os.environ | {"NOTIFY_SOCKET": str(tmp_path / "notify")}
        process = stack.enter_context(subprocess.Popen([*BMSD, "run", *config], env=env))
        stack.callback(process.kill)
        heard(systemd, "READY=1")
        return process

    board, config = board("jbd", asleep=True), ("-c", tmp_path / "bmsd.yaml")
    settings_for(tmp_path, board, "bms.protocol=jbd")
    with ExitStack() as stack:
        systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(30)
        process = start()
        assert "not protecting; no board answers" in heard(systemd, "no board answers")
        assert state()["bms"]["stale"]
        process.kill()
        process.wait()
        assert "no output" in cli("safe-state", *config)[1]
        process = start()
        board.quirks.asleep = False
        wait_for(lambda: (state() or {}).get("pack_v"))
        assert state()["faults"] == []
        assert cli("charge", "off", *config)[0] == 1
        assert cli("reload", *config)[0] == 0
        process.terminate()
        heard(systemd, "STOPPING=1")
        assert process.wait(20) == 0


@pytest.mark.long
def test_the_demo_runs_on_a_board(cli):
    status, out, _ = cli("demo", "--bms", "jbd", "--speed", 200)
    assert status == 0
    assert all(words in out for words in ("is refused", "shown as stale", "carries on"))
