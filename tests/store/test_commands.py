import csv
import json

import pytest
from msgspec.structs import replace

from bmsd.settings.dump import dump_settings
from bmsd.store.export import csv_lines
from bmsd.store.rows import Sample
from tests.store.helpers import settings_in
from tests.store.visits import NAME, record_two_visits

PACK = ("--chemistry", "lfp", "--capacity-ah", 20, "--json")


@pytest.fixture
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    (folder / "bmsd.yaml").write_text(dump_settings(settings_in(folder)))
    return folder / "bmsd.yaml"


@pytest.fixture
def recorded(file):
    record_two_visits(settings_in(file.parent))
    return file


def test_history_lists_visits_and_faults_with_names_as_text(cli, recorded):
    status, out, _ = cli("history", "-c", recorded)
    assert status == 0
    assert "[red]" in out and "cell 3 is at 3.73 V" in out
    listed = json.loads(cli("history", "-c", recorded, "--json")[1])
    assert listed["packs"] == [NAME]
    assert [visit["tests"][0]["status"] for visit in listed["visits"]] == ["done", "done"]


def test_history_warns_of_the_cell_that_is_getting_worse(cli, recorded):
    trend = json.loads(cli("history", NAME, "-c", recorded, "--json")[1])
    assert [(w["cell"], w["kind"]) for w in trend["warnings"]] == [(3, "resistance")]
    measured = [estimate["value"] for estimate in trend["cells"][2]["resistance_mohm"]]
    assert measured == pytest.approx([10, 30], rel=0.05)
    assert "Warning: Cell 3's resistance is up" in cli("history", NAME, "-c", recorded)[1]


def test_replay_reads_an_exported_visit(cli, recorded, tmp_path):
    out = tmp_path / "visit.csv"
    assert cli("export", "-c", recorded, "--visit", 1, "--out", out)[0] == 0
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert float(rows[-1]["bled_1_ah"]) == pytest.approx(0.0299)
    replayed = json.loads(cli("replay", out, *PACK)[1])
    assert replayed["discharged_ah"] == pytest.approx(10 * 120 / 3600, abs=0.005)
    assert replayed["faults"] == []


def test_an_exported_trace_replays_to_the_same_fault(cli, recorded, tmp_path):
    (out := tmp_path / "fault.csv").write_text(cli("export", "-c", recorded, "--fault", 1)[1])
    faults = json.loads(cli("replay", out, *PACK)[1])["faults"]
    assert [(fault["code"], fault["cell"]) for fault in faults] == [("over_voltage", 3)]


def test_absent_sensors_get_no_column_and_a_gap_stays_empty():
    sample = Sample(1.0, None, (3.3, 3.4), (None, 21.5), ())
    samples = [sample, replace(sample, time_s=2.0, cell_v=(None, 3.4))]
    assert list(csv_lines(lambda: samples)) == [
        "time_s,cell_1_v,cell_2_v,temp_1_c\n",
        "1.0,3.3,3.4,21.5\n",
        "2.0,,3.4,21.5\n",
    ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["export"], "no visit is recorded"),
        (["export", "--visit", 7], "no visit 7"),
        (["export", "--fault", 7], "no fault 7"),
        (["history", "Nobody"], "no pack is called 'Nobody'"),
    ],
)
def test_what_is_not_there_is_named(cli, file, words, cause):
    status, _, err = cli(*words, "-c", file)
    assert status == 2
    assert cause in err
