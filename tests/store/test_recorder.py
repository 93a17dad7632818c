import random
import sqlite3
import threading
import time

import pytest

from bmsd.core.signals import Reading
from bmsd.core.state import Event, Fault, JobState
from bmsd.errors import BmsdError
from bmsd.store import history, recorder
from bmsd.store.database import open_database
from bmsd.store.recorder import Recorder
from bmsd.store.records import NoRecordError, Records
from tests.store.helpers import charge_ah, feed, settings_in, state

TRIP = Event(kind="trip", code="over_voltage", cell=3, message="cell 3 is high")


@pytest.fixture
def start(tmp_path):
    def start(*overrides, cells=4):
        return Recorder(settings_in(tmp_path, *overrides, cells=cells), threaded=False)

    return start


@pytest.fixture
def records(tmp_path):
    return Records(tmp_path)


def test_a_steady_pack_gives_a_row_every_ten_seconds(start, records):
    writer = start()
    feed(writer, range(1000, 1061), current_a=-2.5)
    writer.close()
    samples = list(records.readings(records.visit().id))
    assert [s.time_s for s in samples] == [1, 11, 21, 31, 41, 51, 61]
    last = samples[-1]
    assert (last.current_a, last.cell_v, last.soc) == (-2.5, (3.3, 3.31, 3.32, 3.33), 0.5)
    assert last.temps_c == (25,) * 4


def test_charge_adds_up_and_detail_is_bounded_under_a_wild_load(start, records):
    rng = random.Random(1)
    amps = [rng.uniform(-20, 5) for _ in range(4 * 3600)]
    writer = start()
    for now_s, current_a in enumerate(amps):
        writer.sample(now_s, state(current_a))
    writer.close()
    samples = list(records.readings(1))
    assert charge_ah(samples) == pytest.approx(sum(amps) / 3600, abs=1e-3)
    assert len(samples) < 1200 + 4 * 720


def test_both_sides_of_a_step_and_all_of_a_load_test_are_kept(start, records):
    writer = start()
    feed(writer, range(25))
    feed(writer, range(25, 60), current_a=-5)
    job = JobState(kind="load", status="running")
    feed(writer, [60 + k / 10 for k in range(20)], current_a=-5, job=job)
    writer.close()
    amps = {s.time_s: s.current_a for s in records.readings(1)}
    assert (amps[25], amps[26], amps[27]) == (0, -5, -5)
    assert sum(time_s >= 61 for time_s in amps) == 20


def test_a_visit_continues_across_reboots_and_date_jumps(start, records, monkeypatch):
    for date, boot_s in [("2031", 5000), ("1970", 3), ("2026", 900)]:
        monkeypatch.setattr(history, "utc_now", lambda date=date: f"{date}-01-01T00:00:00Z")
        writer = start()
        writer.name_pack("Blue")
        for second in range(100):
            writer.sample(boot_s + second, state(1.0, bled_ah=second * 0.001))
        writer.close()
    samples = list(records.readings(1))
    times = [s.time_s for s in samples]
    assert times == sorted(set(times))
    assert [(v.pack, v.duration_s) for v in records.visits()] == [("Blue", 300)]
    assert samples[-1].bled_ah == pytest.approx((0.297, 0, 0, 0))
    assert start().pack_name == "Blue"


def test_plugging_and_naming_divide_visits(start, records):
    writer = start()
    feed(writer, range(2))
    writer.event(Event(kind="pack_in", message="in"))
    writer.name_pack("Red'); DROP TABLE visits; --")
    feed(writer, range(2, 30))
    writer.event(Event(kind="pack_out", message="out"))
    assert writer.pack_name is None
    feed(writer, range(30, 90), volts=(0.0, None, 0.01, 0.0))
    writer.note("Collected")
    writer.name_pack("Blue")
    writer.event(Event(kind="pack_in", message="in"))
    assert writer.pack_name == "Blue"
    feed(writer, range(90, 120))
    writer.name_pack("Green")
    writer.close()
    assert [(v.pack, v.duration_s, v.open) for v in records.visits()] == [
        ("Red'); DROP TABLE visits; --", 30, False),
        ("Blue", 30, False),
        ("Green", 0, True),
    ]
    assert records.visit(1).notes == ("Collected",)
    assert records.packs()[0] == "Green"


def test_another_cell_count_is_another_visit(start, records):
    for cells in (4, 3):
        writer = start(cells=cells)
        feed(writer, range(20), volts=(3.3,) * cells)
        writer.close()
    assert [v.cells for v in records.visits()] == [4, 3]


def test_a_test_cut_short_is_interrupted_and_keeps_its_data(start, records):
    writer = start()
    writer.job(JobState(kind="load", status="running"))
    feed(writer, range(20))
    writer.job(JobState(kind="load", status="done", result={"sag_v": [0.1]}))
    writer.job(JobState(kind="capacity", status="running"))
    feed(writer, range(20, 2000), current_a=-4)
    start().close()  # the first was never closed
    load, capacity = records.visit().tests
    assert (load.status, load.end_s, load.result) == ("done", 20, {"sag_v": [0.1]})
    assert (capacity.status, capacity.start_s) == ("interrupted", 20)
    assert list(records.readings(1))[-1].time_s == capacity.end_s > 2000 - 130


def test_a_fault_that_repeats_for_days_stays_bounded(start, records, tmp_path):
    writer = start()
    readings = [Reading(k / 10, (3.3, 3.3, 3.7, None), 1.0, (25.0,)) for k in range(300)]
    for now_s in range(0, 2 * 86400, 30):
        writer.sample(now_s, state())
        writer.event(TRIP)
        writer.save_trace(Fault(code="over_voltage", cell=3), readings)
    writer.close()
    events = records.visit().events
    assert len(events) == 50
    assert events[-1].message == f"cell 3 is high (last of {5760 - 49})"
    assert [trace.id for trace in records.traces()][:3] == [1, 2, 3]
    assert len(records.traces()) == 4
    assert records.trace_readings(1)[-1].time_s == 29.9
    assert (tmp_path / "history.db").stat().st_size < 100 * 5760  # the readings' own share


def test_thinning_holds_the_size_and_keeps_charge_steps_and_results(start, records, tmp_path):
    rng = random.Random(2)
    writer = start("history.max_mb=0.25")
    writer.job(JobState(kind="load", status="done", result={"ok": True}))
    writer.event(TRIP)
    for now_s in range(0, 300_000, 10):
        volts = tuple(rng.uniform(3.2, 3.3) for _ in range(4))
        writer.sample(now_s, state(0.0 if now_s < 500 else 0.5 + now_s % 30 / 1000, volts))
    writer.close()
    assert (tmp_path / "history.db").stat().st_size <= 250_000
    samples = list(records.readings(1))
    assert len(samples) < 15_000
    assert charge_ah(samples) == pytest.approx(0.51 * 299_500 / 3600, rel=1e-3)
    assert {491, 501} <= {s.time_s for s in samples}
    assert samples[-1].time_s - samples[-2].time_s == 10
    assert records.visit().tests[0].result == {"ok": True}
    assert records.visit().events[0].code == "over_voltage"


def test_a_full_card_is_survived_and_no_charge_is_lost(start, records, monkeypatch):
    real = open_database
    full = True

    def small_card(*args, **options):
        db = real(*args, **options)
        db.execute(f"PRAGMA max_page_count = {1 if full else 10**6}")
        return db

    monkeypatch.setattr("bmsd.store.writer.open_database", small_card)
    monkeypatch.setattr(recorder, "ROWS_ROOM", 50)
    writer = start()
    feed(writer, range(0, 36_000, 10), current_a=1.0)
    assert "full" in writer.problem
    assert writer.dropped > 0
    full = False
    feed(writer, range(36_000, 36_500), current_a=1.0)
    assert writer.problem is None
    writer.close()
    assert charge_ah(list(records.readings(1))) == pytest.approx(36_500 / 3600)


def test_a_folder_that_cannot_be_made_is_retried(tmp_path):
    (tmp_path / "card").touch()
    writer = Recorder(settings_in(tmp_path / "card" / "state"), threaded=False)
    writer.note("kept")
    assert "cannot write" in writer.problem
    (tmp_path / "card").unlink()
    writer.close()
    assert Records(tmp_path / "card" / "state").visit().notes == ("kept",)


def test_a_stalled_card_blocks_no_call(tmp_path, records, monkeypatch):
    card, real = threading.Event(), open_database
    monkeypatch.setattr(
        "bmsd.store.writer.open_database", lambda *a, **k: card.wait() and real(*a, **k)
    )
    writer = Recorder(settings_in(tmp_path))
    writer.name_pack("Blue")
    for _ in range(5000):
        writer.event(TRIP)
    feed(writer, range(100))
    assert (writer.pack_name, records.visits()) == ("Blue", [])
    assert writer.dropped > 4000
    card.set()
    writer.close()
    while writer.problem is None and not records.visits():
        time.sleep(0.05)
    assert records.visit().pack == "Blue"


def test_a_damaged_file_is_set_aside(start, records, tmp_path):
    (tmp_path / "history.db").write_bytes(b"noise" * 2000)
    with pytest.raises(BmsdError, match="cannot read"):
        records.visits()
    writer = start()
    feed(writer, range(5))
    assert writer.problem is None
    assert records.visit().id == 1
    assert (tmp_path / "history.db.damaged-1").read_bytes() == b"noise" * 2000


def test_a_later_format_is_left_alone(start, records, tmp_path):
    db = sqlite3.connect(tmp_path / "history.db")
    db.execute("PRAGMA user_version = 99")
    db.close()
    assert "format 99" in start().problem
    with pytest.raises(BmsdError, match="later bmsd"):
        records.visit()


def test_reading_creates_no_file(start, records, tmp_path):
    with pytest.raises(NoRecordError, match="no visit is recorded"):
        records.visit()
    assert list(tmp_path.iterdir()) == []
    writer = start()
    feed(writer, range(5))
    writer.close()
    assert records.visit(1).cells == 4
    with pytest.raises(NoRecordError):
        records.visit(10**30)
    assert [path.name for path in tmp_path.iterdir()] == ["history.db"]


def test_a_loose_plug_makes_neither_endless_visits_nor_endless_commits(start, records, monkeypatch):
    monkeypatch.setattr(history, "GLIMPSES", 5)
    commits = []
    monkeypatch.setattr("bmsd.store.writer.thin", lambda *_: commits.append(1))
    writer = start()
    for now_s in range(0, 3600, 10):
        writer.event(Event(kind="pack_in", message="in"))
        feed(writer, range(now_s, now_s + 5))
        if now_s == 100:
            writer.note("smells")
        writer.event(Event(kind="pack_out", message="out"))
    writer.close()
    assert [visit.id for visit in records.visits()] == [11, *range(356, 361)]
    assert len(commits) < 250
