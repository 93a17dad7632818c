import csv
import json

import pytest

LFP = "--chemistry", "lfp", "--capacity-ah"


def replayed(cli, *words):
    status, out, error = cli("replay", *words, "--json")
    assert (status, error) == (0, "")
    return json.loads(out)


def trips(result):
    return [(fault["code"], fault["cell"], fault["time_s"]) for fault in result["faults"]]


@pytest.fixture
def log(tmp_path):
    def write(*rows, header="time_s,current_a,cell_1_v,cell_2_v"):
        (tmp_path / "log.csv").write_text("\n".join([header, *rows]) + "\n")
        return tmp_path / "log.csv"

    return write


def test_the_real_discharge(cli, data):
    path = data / "pack/lfp_4s_90ah_discharge.csv"
    result = replayed(cli, path, *LFP, 90, "--set", "limits.cell_min_v=2.6")
    assert (result["rows"], result["cells"], result["charged_ah"]) == (4046, 4, 0)
    assert result["discharged_ah"] == pytest.approx(82.6, abs=0.05)
    assert trips(result) == [("under_voltage", 4, 3990)]


@pytest.mark.long
def test_the_real_charge(cli, data):
    result = replayed(cli, data / "pack/lfp_4s_90ah_charge.csv", *LFP, 90)
    assert trips(result)[0] == ("over_voltage", 2, 9243)
    assert {code for code, *_ in trips(result)} <= {"over_voltage", "under_voltage"}


def test_the_published_tables(cli, data):
    nmc = "--chemistry", "nmc", "--capacity-ah", 5
    kurt = replayed(cli, data / "published/kurt_13s_charge.csv", *nmc)
    assert (kurt["cells"], kurt["charged_ah"], kurt["faults"]) == (13, 2, [])
    path = data / "published/dwipayana_4s_unbalanced.csv"
    other = replayed(cli, path, *nmc, "--set", "limits.cell_max_v=4.2")
    assert trips(other)[0] == ("over_voltage", 1, 5100)


def test_a_sparse_row_counts_for_its_interval(cli, log):
    path = log("0,0,3.3,3.3", "1800,2,3.3,3.7", "3600,-4,3.3,3.3", "5400,0,2.4,3.3")
    result = replayed(cli, path, *LFP, 20)
    assert trips(result) == [("over_voltage", 2, 1800), ("under_voltage", 1, 5400)]
    assert (result["charged_ah"], result["discharged_ah"]) == (1, 2)


def test_current_limits_apply_only_where_given(cli, log):
    path = log(*(f"{t},-200,3.2,3.2" for t in range(20)))
    assert trips(replayed(cli, path, *LFP, 20)) == []
    limited = replayed(cli, path, *LFP, 20, "--set", "limits.discharge_max_a=150")
    assert trips(limited) == [("over_current", None, 1)]


def test_an_empty_field_is_unknown_not_zero(cli, log):
    rows = [f"{t},0,3.3,{'' if t == 5 or t >= 30 else 3.3}" for t in range(40)]
    assert trips(replayed(cli, log(*rows), *LFP, 20)) == [("sensor", 2, 32)]


def test_each_output_row_depends_on_earlier_rows_alone(cli, log, tmp_path):
    rows = [f"{10 * t},-5,{3.3 - t / 2000:.4f},3.29" for t in range(200)]
    outputs = []
    for count in (200, 80):
        replayed(cli, log(*rows[:count]), *LFP, 20, "--out", tmp_path / "out.csv")
        outputs.append(list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines())))
    whole, part = outputs
    assert [float(row["time_s"]) for row in whole] == list(range(0, 2000, 10))
    assert whole[:80] == part
    assert float(whole[-1]["soc"]) < float(whole[0]["soc"]) - 0.1


def test_a_bad_log_destroys_no_file(cli, log, tmp_path):
    (out := tmp_path / "out.csv").write_text("kept")
    path = log("0,0,3.3,3.3", "1,0,3.3,high", "2,0,3.3,3.3")
    status, _, error = cli("replay", path, *LFP, 20, "--out", out)
    assert (status, out.read_text()) == (2, "kept")
    assert "log.csv, line 3" in error
    assert "also the input" in cli("replay", path, *LFP, 20, "--out", path)[2]


def test_a_simulated_run_replays_to_the_same_charge_and_fault(cli, tmp_path):
    scenario, out = tmp_path / "scenario.yaml", tmp_path / "log.csv"
    scenario.write_text("{cells: {soc: [0.5, 0.04, 0.5]}, load: {amps: 10}, hours: 0.2}")
    truth = json.loads(cli("simulate", scenario, "--json", "--out", out)[1])
    result = replayed(cli, out, *LFP, 20)
    [(code, cell, time_s)] = trips(truth)
    assert (code, cell) == ("under_voltage", 2)
    assert trips(result) == [(code, cell, pytest.approx(time_s, abs=2))]
    assert result["discharged_ah"] == pytest.approx(20 * (0.5 - truth["final_soc"][0]), rel=0.01)
    assert max(truth["bled_ah"]) < 2e-4 and truth["last_bleed_s"] is None  # only test pulses
