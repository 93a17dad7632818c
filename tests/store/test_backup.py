import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from msgspec.structs import replace

from bmsd.errors import BmsdError, InputError
from bmsd.store import history
from bmsd.store.editor import Editor
from bmsd.store.records import Records
from tests.store.helpers import record_visit, settings_in

RELEASED = sorted((Path(__file__).parents[1] / "store/released").iterdir())


def everything(folder):
    """By pack, without the numbers that a restore may have to change."""
    records = Records(folder)
    return {
        visit.pack: (
            replace(records.visit(visit.id), id=0, open=False, note_details=()),
            [note.for_report for note in records.visit(visit.id).note_details],
            list(records.readings(visit.id)),
            [(t.fault, records.trace_readings(t.id)) for t in records.traces(visit.id)],
            records.learned(visit.pack, "lfp", 4),
        )
        for visit in records.visits()
    }


@pytest.fixture
def saved(tmp_path):
    old = settings_in(tmp_path / "old")
    record_visit(old, "Red", "first", learned={"cycles": 3})
    record_visit(old, "Blue", "second", unplug=False)
    Editor(old).mark_note(2, True)
    Editor(old).rate(1, 10)
    assert Editor(old).backup(tmp_path / "backup") == "Saved 2 visits."
    return tmp_path / "backup"


def test_a_new_card_gets_everything_and_a_second_restore_adds_nothing(tmp_path, saved):
    editor = Editor(settings_in(tmp_path / "new"))
    assert editor.restore(saved).startswith("Added 2 visits")
    assert editor.restore(saved).startswith("Added 0 visits")
    assert everything(tmp_path / "new") == everything(tmp_path / "old")
    assert [(v.id, v.open) for v in Records(tmp_path / "new").visits()] == [(1, False), (2, False)]


def test_what_is_there_stays_and_the_pack_on_the_bench_is_still_the_latest(
    tmp_path, saved, monkeypatch
):
    monkeypatch.setattr(history, "utc_now", lambda: "1970-01-01T00:00:00Z")
    new = settings_in(tmp_path / "new")
    record_visit(new, "Green", "third", unplug=False)
    before = everything(tmp_path / "new")
    Editor(new).restore(saved)
    assert everything(tmp_path / "new") == everything(tmp_path / "old") | before
    listed = [(v.id, v.pack, v.open) for v in Records(tmp_path / "new").visits()]
    assert listed == [(3, "Red", False), (2, "Blue", False), (1, "Green", True)]


def test_it_undoes_a_deletion_but_no_correction(tmp_path, saved):
    editor, records = Editor(settings_in(tmp_path / "old")), Records(tmp_path / "old")
    editor.delete_pack("Red")
    editor.delete_note(2)
    editor.rename("Blue", "Navy")
    editor.restore(saved)
    listed = [(v.id, v.pack, records.visit(v.id).notes) for v in records.visits()]
    assert listed == [(1, "Red", ("first",)), (2, "Navy", ("second",))]


def test_a_later_backup_completes_a_visit_and_an_earlier_one_does_not_cut_it(tmp_path, saved):
    old, editor = settings_in(tmp_path / "old"), Editor(settings_in(tmp_path / "new"))
    record_visit(old, "Blue", "more", plug=False)
    Editor(old).backup(tmp_path / "later")
    for backup in (saved, tmp_path / "later", saved):
        editor.restore(backup)
    assert everything(tmp_path / "new") == everything(tmp_path / "old")


@pytest.mark.parametrize("release", RELEASED, ids=lambda folder: folder.name)
def test_each_releases_history_is_a_backup_too(tmp_path, release):
    with closing(sqlite3.connect(tmp_path / "history.db")) as db:
        db.executescript((release / "history.sql").read_text())
    Editor(settings_in(tmp_path)).backup(tmp_path / "backup")
    for file in ("history.db", "backup"):
        Editor(settings_in(tmp_path / "new")).restore(tmp_path / file)
    assert len(Records(tmp_path / "new").visits()) == 1
    assert everything(tmp_path / "new") == everything(tmp_path)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (b"", "not a backup"),
        (b"time_s,cell_1_v\n0,3.3\n", "not a backup"),
        (5000, "cut short"),
        ("PRAGMA user_version = 99", "later bmsd"),
        ("DROP TABLE visits", "not bmsd's"),
        ("DROP TABLE learned", "not bmsd's"),
        ("UPDATE blocks SET data = substr(data, 1, 9) WHERE visit = 2", "damaged"),
        ("UPDATE tests SET job = '{' WHERE visit = 2", "damaged"),
        ("UPDATE visits SET cells = 'four'", "damaged"),
    ],
)
def test_a_bad_file_changes_nothing(tmp_path, saved, spoil, cause):
    if isinstance(spoil, str):
        with closing(sqlite3.connect(saved)) as db:
            db.executescript(spoil)
    else:
        saved.write_bytes(spoil if isinstance(spoil, bytes) else saved.read_bytes()[:spoil])
    record_visit(new := settings_in(tmp_path / "new"), "Green")
    with pytest.raises(InputError, match=cause):
        Editor(new).restore(saved)
    assert Records(tmp_path / "new").packs() == ["Green"]


def test_a_backup_overwrites_nothing(tmp_path, saved):
    editor = Editor(settings_in(tmp_path / "old"))
    for target in (saved, tmp_path / "old/history.db", tmp_path / "absent/backup"):
        with pytest.raises(BmsdError, match=str(target)):
            editor.backup(target)
    with pytest.raises(InputError, match="no visit is recorded"):
        Editor(settings_in(tmp_path / "new")).backup(tmp_path / "empty")
