import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from bmsd.board.calibration import input_key, load_calibration
from bmsd.settings.cell_model import load_model
from bmsd.settings.loader import load_settings
from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Scenario
from bmsd.store.database import open_database
from bmsd.store.events import read_events
from bmsd.store.handover import take_over
from bmsd.store.records import Records
from bmsd.web.auth import matches, stored_hash

FIRST = "CREATE TABLE cells (n); INSERT INTO cells VALUES (3)"
RELEASED = sorted(Path(__file__).with_name("released").iterdir())


def test_a_later_schema_keeps_the_data(tmp_path):
    open_database(tmp_path / "a.db", [FIRST], durable=True).close()
    later = [FIRST, "ALTER TABLE cells ADD volts DEFAULT 3.3"]
    with closing(open_database(tmp_path / "a.db", later, durable=True)) as db:
        assert db.execute("SELECT * FROM cells").fetchall() == [(3, 3.3)]
        assert db.execute("PRAGMA user_version").fetchone() == (2,)


def test_a_migration_that_fails_changes_nothing(tmp_path):
    with pytest.raises(sqlite3.OperationalError):
        open_database(tmp_path / "a.db", [FIRST, "DELETE FROM cells; nonsense"], durable=True)
    with closing(open_database(tmp_path / "a.db", [FIRST], durable=True)) as db:
        assert db.execute("SELECT * FROM cells").fetchall() == [(3,)]


@pytest.mark.parametrize("release", RELEASED, ids=lambda folder: folder.name)
def test_what_each_release_stored_still_opens(tmp_path, release):
    """Each folder holds `sqlite3 .dump` of a named pack that discharged and then tripped."""
    folder = tmp_path / "state"
    folder.mkdir()
    for dump in release.glob("*.sql"):
        with closing(sqlite3.connect(folder / f"{dump.stem}.db")) as db:
            db.executescript(dump.read_text())
    with Simulation(Scenario(set={"pack.cells": 2}), folder=tmp_path) as sim:
        bled_wh = sim.state.cells[0].bled_wh
        sim.run(3)
        assert [(fault.rule, fault.cell) for fault in sim.state.faults] == [("under_voltage", 2)]
        assert (sim.state.charge_enabled, sim.state.pack_name) == (False, "Blue")
        assert sim.state.discharged_wh == pytest.approx(1.6, abs=0.1)
        assert sim.state.cycles == pytest.approx(15 / 60 / 20, abs=0.001)
        assert (bled_wh > 0) == (release.name != "0.1.0")  # by the wire test
        assert sim.state.full_charge == (release.name >= "0.3.0")
    assert [event.kind for event in read_events(folder, 99)].count("start") == 2
    records = Records(folder)
    assert records.visits()[0].pack == "Blue"
    assert records.visit(1).notes == ("a note",)
    assert min(sample.current_a for sample in records.readings(1)) == pytest.approx(-15, abs=0.1)
    assert records.trace_readings(1)[-1].cell_v[1] == pytest.approx(2.3, abs=0.01)


@pytest.mark.parametrize("release", RELEASED, ids=lambda folder: folder.name)
def test_each_releases_settings_model_calibration_and_password_still_load(release):
    settings = load_settings(release / "bmsd.yaml")
    assert (settings.pack.cells, settings.limits.cell_max_v) == (2, 3.65)
    assert settings.soc.model == str(release / "cell.yaml")
    assert load_model(settings).ocv_v(0.5) == pytest.approx(3.306, abs=0.002)
    correction = load_calibration(release).correction(input_key(settings.hardware.cells[0]))
    assert correction.apply(3.3) == pytest.approx(3.333)
    assert matches("not a secret", stored_hash(release))


@pytest.mark.parametrize("release", RELEASED[1:], ids=lambda folder: folder.name)
def test_each_releases_list_of_its_hardware_is_recognised(tmp_path, release):
    shutil.copytree(release, tmp_path / "old")
    assert take_over(load_settings(release / "bmsd.yaml", [f"service.state_dir={tmp_path}/new"]))
    assert any(fix.confirmed for fix in load_calibration(tmp_path / "new").inputs.values())
