"""Rename, merge, correct and delete, as a technician does them."""

import io
import json
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

import pytest

from bmsd.core.state import Event
from bmsd.errors import BmsdError
from bmsd.formats import to_json
from bmsd.settings.dump import dump_settings
from bmsd.store import erasure
from bmsd.store.editor import Editor
from bmsd.store.events import read_events
from bmsd.store.recorder import Recorder
from bmsd.store.records import Records
from tests.core.intake.shop import LARGE, LFP, Shop
from tests.store.helpers import feed, files_holding, record_visit, settings_in

OLD = Path(__file__).parents[1] / "store/released/0.1.0"


@pytest.fixture
def settings(tmp_path):
    return settings_in(tmp_path / "state")


@pytest.fixture
def records(settings):
    return Records(settings.service.state_dir)


@pytest.fixture
def bmsd(cli, tmp_path, settings):
    (tmp_path / "bmsd.yaml").write_text(dump_settings(settings))
    return lambda command, *words: cli(command, "-c", tmp_path / "bmsd.yaml", *words)


def names(records):
    return [visit.pack for visit in records.visits()]


def test_a_typo_is_renamed_and_what_was_learned_follows(bmsd, settings, records):
    record_visit(settings, "Gazele", learned={"cycles": 3})
    record_visit(settings, "Cube")
    assert bmsd("rename", "gazele", "Gazelle")[:2] == (0, "Gazele is now Gazelle.\n")
    assert bmsd("rename", "Gazelle", "GAZELLE")[0] == 0
    assert records.learned("Gazelle", "lfp", 4) == {"cycles": 3}
    assert records.learned("Gazele", "lfp", 4) is records.learned("Gazelle", "lfp", 5) is None
    for words, cause in (
        (("rename", "Gazelle", "cube"), "merge them"),
        (("rename", "Cubes", "X"), "did you mean 'Cube'"),
        (("rename", "Cube", " "), "1 to 2000"),
        (("rename", "--visit", 9, "X"), "no visit 9"),
        (("merge", "Cube", "cube"), "itself"),
    ):
        status, _, error = bmsd(*words)
        assert (status, cause in error) == (2, True)
    assert names(records) == ["GAZELLE", "Cube"]


def test_merging_keeps_the_order_and_the_newest_learning(bmsd, settings, records):
    for turn, name in enumerate(["Red", "Rde", "Blue"]):
        record_visit(settings, name, learned=turn)
    assert bmsd("merge", "Rde", "Red")[0] == 0
    assert (names(records), records.learned("Red", "lfp", 4)) == (["Red", "Red", "Blue"], 1)
    assert bmsd("rename", "--visit", 2, "blue")[0] == 0
    assert (names(records), records.learned("Red", "lfp", 4)) == (["Red", "Blue", "Blue"], 0)


def test_a_name_given_again_after_the_tests_is_merged_into_one_visit(bmsd, settings, records):
    record_visit(settings, "Gazele", "one", learned=1, unplug=False)
    record_visit(settings, "Gazelle", "two", learned=2, plug=False, unplug=False)
    volts = [row.cell_v for n in (1, 2) for row in records.readings(n)]
    assert "now one" in " ".join(bmsd("merge", "Gazele", "Gazelle")[1].split())
    visit, rows = records.visit(), list(records.readings(1))
    assert (names(records), visit.open, visit.notes) == (["Gazelle"], True, ("one", "two"))
    assert [test.end_s for test in visit.tests] == [30, 60] and len(records.traces(1)) == 2
    assert [row.cell_v for row in rows] == volts and rows[-1].time_s == visit.duration_s == 60
    assert records.learned("Gazelle", "lfp", 4) == 2


def test_a_pack_that_was_never_confirmed_leaves_no_visit():
    with Shop() as shop:
        shop.confirm(capacity_ah=14)
        shop.swap(LFP)
        shop.set({"pack": "absent"}, 6)
        assert [shop.records.visit().pack] == names(shop.records) == ["Blue"]
        shop.swap(LARGE)
        shop.confirm("Red", capacity_ah=17)
        assert names(shop.records) == ["Blue", "Red"]


def test_a_corrected_rating_outlives_a_restart_and_returns_with_the_pack(bmsd, settings, records):
    record_visit(settings, "Red", unplug=False)
    assert bmsd("amend", "--energy-wh", 128, "--technician", "Sam")[0] == 0
    Recorder(settings, threaded=False).close()
    record_visit(settings, "Red")
    record_visit(settings, "Blue")
    kept = [(v.capacity_ah, v.label_wh, v.rated, v.technician) for v in records.visits()]
    assert kept == [(10, 128, True, "Sam"), (10, 128, True, None), (20, None, False, None)]
    assert "mAh" in bmsd("amend", "--capacity-ah", 14000)[2]
    assert "make 50 V" in bmsd("amend", "--capacity-ah", 10, "--energy-wh", 500)[2]
    assert bmsd("amend")[0] == 2


def test_a_confirmed_pack_takes_the_visit_that_plugging_in_began(tmp_path, settings, records):
    recorder = Recorder(settings, threaded=False)
    recorder.event(Event(kind="pack_in", message="a pack was plugged in"))
    recorder.reconfigure(settings_in(tmp_path / "state", "pack.chemistry=nmc", cells=3))
    recorder.name_pack("Red", capacity_ah=14)
    feed(recorder, range(20), volts=(3.7,) * 3)
    recorder.close()
    assert [(v.chemistry, v.cells, v.capacity_ah) for v in records.visits()] == [("nmc", 3, 14)]


def test_notes_are_private_until_marked(bmsd, settings, records):
    record_visit(settings, "Red", "Call 555 0199")
    assert bmsd("note", "--visit", 1, "--report", "Rewelded")[1] == "Note 2 is on the report.\n"
    assert records.visit().public().notes == ("Rewelded",)
    assert "private  Call 555 0199" in bmsd("note", "--list")[1]
    assert bmsd("note", "--mark", 2)[0] == 0
    assert b"Rewelded" not in to_json(records.visit().public())
    assert json.loads(bmsd("history", "--json")[1])["visits"][0]["notes"][0] == "Call 555 0199"


@pytest.mark.parametrize(
    ("words", "gone", "left"),
    [
        (("--note", 8), ["note-7-"], ["Owner-7-", "note-8-"]),
        (("--visit", 8), ["note-7-"], ["Owner-7-", "note-37-"]),
        (("--pack", "owner-7-"), ["Owner-7-", "note-7-", "note-37-"], ["Owner-8-", "note-8-"]),
    ],
)
def test_what_is_deleted_is_in_no_file(bmsd, tmp_path, settings, words, gone, left):
    running = Recorder(settings, threaded=False)  # keeps the write-ahead log in being
    for n in range(45):
        record_visit(settings, f"Owner-{n % 30}-", f"note-{n}-" * (1 + n * 37 % 200), seconds=2)
    assert all(files_holding(tmp_path, text) for text in gone)
    assert bmsd("delete", *words, "--yes")[0] == 0
    assert [text for text in gone + left if files_holding(tmp_path, text)] == left
    running.close()


def test_a_deleted_visit_takes_its_readings_along_but_not_its_number(tmp_path, settings, records):
    record_visit(settings, "Red", learned="what was learned")
    with closing(sqlite3.connect(tmp_path / "state/history.db")) as db:
        parts = db.execute("SELECT data FROM blocks UNION SELECT data FROM traces").fetchall()
    parts += [(zlib.compress(b'"what was learned"'),), (b"cell 3 is too high",)]
    assert all(files_holding(tmp_path, data[:40]) for (data,) in parts)
    Editor(settings).delete_visit(1)
    assert not any(files_holding(tmp_path, data[:40]) for (data,) in parts)
    record_visit(settings, "Red")
    assert [visit.id for visit in records.visits()] == [2]


def test_deleting_asks_first(bmsd, settings, records, monkeypatch):
    record_visit(settings, "Red")
    assert "add --yes" in bmsd("delete", "--pack", "red")[2]
    for answer, left in (("\n", ["Red"]), ("y\n", [])):
        monkeypatch.setattr("sys.stdin", terminal := io.StringIO(answer))
        terminal.isatty = lambda: True
        assert "'Red' and all its visits (1)" in bmsd("delete", "--pack", "red")[1]
        assert names(records) == left


def test_a_wipe_that_a_reader_holds_up_is_reported_and_finished_later(
    bmsd, tmp_path, settings, records, monkeypatch
):
    monkeypatch.setattr(erasure, "WAIT_MS", 400)
    running = Recorder(settings, threaded=False)
    record_visit(settings, "Red", "Call 555 0199")
    export = records.readings(1)
    next(export)
    with pytest.raises(BmsdError, match="not yet wiped"):
        Editor(settings).delete_note(1)
    export.close()
    assert "no note 1" in bmsd("delete", "--note", 1)[2]
    assert not files_holding(tmp_path, "555 0199")
    running.close()


def test_the_first_release_loses_names_and_notes_from_its_events_too(tmp_path, settings, records):
    folder = tmp_path / "state"
    folder.mkdir()
    for dump in OLD.glob("*.sql"):
        with closing(sqlite3.connect(folder / f"{dump.stem}.db")) as db:
            db.executescript(dump.read_text())
    unmigrated, kinds = records.visit(), [event.kind for event in read_events(folder, 99)]
    assert (unmigrated.public().notes, records.learned("Blue", "lfp", 2)) == (("a note",), None)
    Editor(settings).rename("Blue", "Blue")
    assert records.visit() == unmigrated
    assert files_holding(folder, "a note") == ["history.db", "state.db"]
    Editor(settings).delete_note(1)
    assert not files_holding(folder, "a note")
    Editor(settings).delete_pack("Blue")
    assert not files_holding(folder, "Blue")
    assert [event.kind for event in read_events(folder, 99)] == kinds


def test_the_group_can_write_whoever_made_the_files(tmp_path):
    tmp_path.chmod(0o2770)
    record_visit(settings_in(tmp_path), "Red")
    Editor(settings_in(tmp_path)).backup(tmp_path / "backup")
    Editor(settings_in(tmp_path / "new")).restore(tmp_path / "backup")
    for name in ("history.db", "new", "new/history.db"):
        assert (tmp_path / name).stat().st_mode & 0o060 == 0o060
    assert (tmp_path / "backup").stat().st_mode & 0o077 == 0
