"""Short logs, and what real loggers do to them."""

import json

import numpy as np
import pytest

from tests.analysis.diagnosis.packs import QUICK, RIDE, diagnosed, legs, volts
from tests.marks import long

RATED = ("--capacity-ah", 10)


@pytest.fixture
def look(cli, tmp_path):
    return lambda *readings: diagnosed(cli, tmp_path, *readings)


def told(found):
    cells = (found["cells"][n - 1] for n in found["suspects"])
    return {cell["n"]: (*cell["findings"], *cell["causes"][:1]) for cell in cells}


def test_a_ride_tells_a_dropped_can_a_joint_wear_and_imbalance_apart(look):
    time_s, amps = legs(*RIDE)
    odd = {"size": {2: 0.75}, "joint": {4: 0.007, 7: 0.002}, "wear": {9: 2}, "behind": {11: 0.12}}
    cell_v = volts(time_s, amps, 0.95, 13, **odd).round(3)
    stale_a = np.r_[0, amps[:-1]]
    found = look(time_s, np.where(np.arange(len(amps)) % 3, amps, stale_a), cell_v, *RATED)
    assert told(found) == {
        2: ("low_capacity", "dropped_can"),
        4: ("high_resistance", "bad_joint"),
        9: ("high_resistance", "worn"),
        11: ("imbalance", "imbalance"),
    }
    assert found["suspects"][-1] == 11
    named = [found["summary"].index(f"Cell {n} ") for n in found["suspects"]]
    assert named == sorted(named)


def test_lost_lithium_keeps_its_bound_open_until_the_cell_has_run_out(look):
    time_s, amps = legs(*QUICK)
    cell = look(time_s, amps, volts(time_s, amps, 0.99, lithium={3: 0.2}), *RATED)["cells"][2]
    assert cell["capacity_ratio"]["low"] is None
    assert cell["capacity_ah"]["value"] is None and cell["capacity_ah"]["low"] < 8

    time_s, amps = legs((600, 0), (5730, -5), (1800, 0), (3600, 3), period_s=10)
    found = look(time_s, amps, volts(time_s, amps, 1.0, lithium={3: 0.2}), *RATED)
    assert told(found) == {3: ("low_capacity", "lost_lithium")}
    assert "It takes a capacity test" not in found["summary"]
    assert found["cells"][2]["capacity_ratio"]["value"] == pytest.approx(0.8, abs=0.04)
    assert found["cells"][2]["capacity_ah"]["value"] == pytest.approx(8.1, rel=0.03)


@pytest.mark.parametrize("current_a", [None, 0.0, 3.0])
def test_a_minute_of_readings_names_the_cells_that_a_plot_would_show(look, current_a):
    time_s, amps = legs((60, current_a or 0))
    cell_v = volts(time_s, amps, 0.55, 20)
    cell_v[:, [4, 11]] -= (0.04, 0.1)
    found = look(time_s, None if current_a is None else amps, cell_v)
    assert (found["verdict"], found["suspects"]) == ("inconclusive", [12, 5])
    assert found["summary"].startswith("Cells 12 and 5 stand apart")


def test_a_joint_shows_through_a_charger_that_ramps_and_ripples(look):
    time_s = np.arange(400) / 3
    amps = np.interp(time_s, [10, 12], [0, 5]) + np.random.default_rng(2).normal(0, 0.25, 400)
    found = look(time_s, amps, volts(time_s, amps, 0.5, 12, joint={9: 0.03, 2: 0.01}))
    assert [(n, what[0]) for n, what in told(found).items()] == [
        (n, "high_resistance") for n in (9, 2)
    ]


def test_a_link_in_every_module_is_no_fault(look):
    time_s, amps = legs(*QUICK[:3])
    joints = dict.fromkeys((7, 13, 19), 0.004) | {10: 0.007}
    assert look(time_s, amps, volts(time_s, amps, cells=24, joint=joints), *RATED)["suspects"] == [
        10
    ]


@pytest.mark.parametrize("span_s", [120, 3000])
def test_halves_of_a_pack_that_are_read_at_different_instants_condemn_no_cell(look, span_s):
    time_s = np.arange(float(span_s))
    amps = -np.repeat(np.random.default_rng(3).exponential(3, span_s // 6), 6)
    cell_v = volts(time_s, amps, 0.9, 16)
    cell_v = np.hstack([cell_v[20::30, :8], cell_v[24::30, 8:]])
    found = look(time_s[20::30], amps[20::30], cell_v, *RATED)
    assert (found["verdict"], found["suspects"]) == ("inconclusive", [])


def test_a_gap_is_not_current(look):
    time_s, amps = legs((60, 0), (1500, -5), (30000, 0), (1500, -5), period_s=10)
    cell_v, logged = volts(time_s, amps, 0.95), (time_s < 1500) | (time_s > 31600)
    found = look(time_s[logged], amps[logged], cell_v[logged])
    assert found["discharged_ah"] == pytest.approx(4, rel=0.02)
    assert len(found["logs"][0]["gaps"]) == 1
    assert all(cell["capacity_ah"]["low"] < 10 for cell in found["cells"])


def test_a_drain_too_small_to_be_logged_is_neither_wear_nor_a_leak(look):
    time_s, amps = legs((600, 0), (2400, -5), (80000, -0.15), (2300, -5), (1800, 0), period_s=40)
    cell_v = volts(time_s, amps, 1.0, size={3: 0.97})
    found = look(time_s, np.where(amps > -0.2, 0, amps), cell_v, *RATED)
    assert found["verdict"] == "inconclusive"


def test_a_high_cell_that_an_unlogged_balancer_bleeds_is_no_leak(look):
    time_s, amps = legs((600, 0), (3000, 2), (30000, 0), period_s=30)
    found = look(time_s, amps, volts(time_s, amps, behind={2: -0.06}, leak_a={2: 0.06}), *RATED)
    assert (found["hazards"], found["cells"][1]["findings"]) == ([], [])


def test_a_rating_may_be_missing_or_wrong(look):
    time_s, amps = legs((600, 0), (7150, -5), (1800, 0), period_s=10)
    readings = time_s, amps, volts(time_s, amps, 1.0)
    found = look(*readings)
    assert (found["verdict"], found["rated_ah"], found["state_of_health"]) == (
        "healthy",
        None,
        None,
    )
    assert (found["chemistry"], found["usable_ah"]) == ("nmc", pytest.approx(9.93, rel=0.02))

    found = look(*readings, "--capacity-ah", 2.5)
    assert (found["suspects"], found["rated_ah"]) == ([], None)
    assert "2.5 Ah cannot be its rating" in " ".join(found["notes"])

    found = look(*readings, "--capacity-ah", 14)
    assert found["summary"].startswith("The pack is worn: replace it. Every cell holds only 7")
    assert "Cell 1" not in found["summary"]
    assert "Check that 40 Ah is its rating" in " ".join(
        look(*readings, "--capacity-ah", 40)["notes"]
    )


def test_readings_that_jump_the_wrong_way_give_no_resistance(look):
    time_s, amps = legs((300, 0), (3000, 4), period_s=5)
    cell_v = volts(time_s, amps, 0.4, joint=dict.fromkeys(range(1, 8), -0.012))
    found = look(time_s, amps, cell_v, "--no-invert-current")
    assert {cell["resistance_mohm"]["high"] for cell in found["cells"]} == {None}


@pytest.mark.parametrize(
    ("name", "verdict", "suspects", "usable_ah"),
    [
        ("ev_87s_failure.csv", "unsafe", None, None),
        long("ev_87s_before.csv", "inconclusive", [], None),
        ("orion_84s_load.csv", "replace", [43, 46, 67, 31], None),
        ("orion_84s_low.csv", "inconclusive", [31, 67, 19], None),
        long("leafspy_96s.csv", "inconclusive", [], None),
        ("bitrode_6s.csv", "balance", [1, 4], 55.4),
        ("icharger_5s.txt", "healthy", [], 17.32),
        long("overkill_4s_discharge.txt", "healthy", [], 82.6),
        ("powerlab_1s.txt", "inconclusive", [], 3.97),
        long("factory_176s.csv", "inconclusive", [], None),
        ("lab_8s.log", "inconclusive", None, None),
    ],
)
def test_other_peoples_logs(cli, data, name, verdict, suspects, usable_ah):
    found = json.loads(cli("diagnose", data / "field" / name, "--json")[1])
    assert found["verdict"] == verdict
    assert suspects is None or found["suspects"][:4] == suspects
    assert found["usable_ah"] == (usable_ah and pytest.approx(usable_ah, rel=0.03))


@pytest.mark.long
def test_short_logs_from_another_simulator(cli, data):
    for name, truth in json.loads((data / "short/truth.json").read_text()).items():
        flags = ("--capacity-ah", truth["capacity_ah"], "--json")
        found = json.loads(cli("diagnose", data / "short" / name, *flags)[1])
        assert sorted(found["suspects"]) == sorted(map(int, truth["faults"])), name
        assert found["verdict"] != "healthy"
        for n, fault in truth["faults"].items():
            hidden = truth["causes"][n] == "lithium"
            assert found["cells"][int(n) - 1]["findings"] in ([fault], [] if hidden else [fault])


def test_a_full_cycle_that_leaves_a_doubt_asks_for_no_capacity_test(look):
    time_s, amps = legs((600, 0), (7150, -5), (1800, 0), period_s=10)
    cell_v = volts(time_s, amps, 1.0)
    cell_v[:, 3] = np.nan
    found = look(time_s, amps, cell_v, *RATED)
    assert (found["verdict"], found["full_cycle"]) == ("inconclusive", True)
    assert found["next_test"] != "capacity" and "capacity test" not in found["summary"]
    assert "leaves the capacity of cell 4 in doubt" in found["summary"]
