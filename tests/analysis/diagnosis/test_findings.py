"""Diagnosis against the bench's truth."""

import json

import pytest
from msgspec.structs import replace

from benchmarks._benches import Visit
from bmsd.analysis.diagnosis import Estimate, diagnose, examine, gathering
from bmsd.analysis.logs import Row, in_sequence, open_log
from bmsd.errors import InputError
from bmsd.settings.loader import log_settings
from tests.marks import long

both = pytest.mark.parametrize("chemistry", ["lfp", "nmc"])


def findings(diagnosis):
    return {cell.n: ", ".join(cell.findings) for cell in diagnosis.cells if cell.findings}


def cycled(chemistry, faults, count=6, **options):
    visit = Visit(chemistry, count, faults, **options)
    visit.load_test()
    visit.capacity_test()
    return visit


def assert_bounds_hold(visit, found):
    for cell, truth, mohm in zip(found.cells, visit.cells, visit.resistances_mohm, strict=True):
        assert (cell.capacity_ah.low or 0) <= truth.capacity_ah <= (cell.capacity_ah.high or 1e9)
        assert (cell.resistance_mohm.low or 0) <= mohm <= (cell.resistance_mohm.high or 1e9)


@pytest.mark.parametrize("chemistry", ["lfp", long("nmc")])
def test_tells_the_four_faults_apart(chemistry):
    faults = {2: "low_capacity", 4: "high_resistance", 7: "imbalance", 9: "self_discharge"}
    visit = cycled(chemistry, faults, count=10)
    visit.rest(5)
    found = diagnose(visit.rows, visit.settings)
    assert (found.verdict, findings(found)) == ("replace", faults)
    first, second, third, last = found.suspects
    assert ({first, second, third}, last) == ({2, 4, 9}, 7)
    assert found.summary.startswith(f"Replace cells {first}, {second} and {third}, then balance")
    assert found.cells[1].capacity_ah.value == pytest.approx(visit.cells[1].capacity_ah, rel=0.03)
    assert found.cells[3].resistance_mohm.value == pytest.approx(visit.resistances_mohm[3], rel=0.1)
    assert found.cells[8].leak_per_day.low < 0.01 < found.cells[8].leak_per_day.high
    assert_bounds_hold(visit, found)


@both
def test_a_sound_pack_is_healthy(chemistry):
    visit = cycled(chemistry, {})
    found = diagnose(visit.rows, visit.settings)
    assert (found.verdict, findings(found), found.next_test) == ("healthy", {}, None)
    assert found.state_of_health == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("chemistry", [long("lfp"), "nmc"])
def test_replacing_a_small_cell_wins_what_balancing_cannot(chemistry):
    visit = cycled(chemistry, {3: "low_capacity"})
    found = diagnose(visit.rows, visit.settings)
    assert found.limiting_cell == 3
    assert found.balance_gain_ah < 0.01 * visit.rated_ah
    assert found.cells[2].replace_gain_ah == pytest.approx(0.14 * visit.rated_ah, rel=0.2)


@pytest.mark.parametrize(
    ("chemistry", "behind"), [("lfp", 0.2), long("lfp", 0.1), long("nmc", 0.1), long("nmc", 0.2)]
)
def test_balancing_wins_what_was_promised_and_clears_the_finding(chemistry, behind):
    visit = Visit(chemistry, 5, {})
    visit.cells[0].soc -= behind
    visit.cells[0].refresh()
    visit.rows.clear()
    visit.capacity_test()
    before = diagnose(visit.rows, visit.settings)
    assert (before.verdict, findings(before)) == ("balance", {1: "imbalance"})
    assert (before.limiting_cell, before.next_test) == (1, "self_discharge")
    assert before.balance_gain_ah == pytest.approx(behind * visit.rated_ah, rel=0.25)

    visit.run(0, 36_000, 300, bleed_a=dict.fromkeys(range(2, 6), behind * visit.rated_ah / 10))
    after = diagnose(visit.rows, visit.settings)
    assert findings(after) == {}
    assert after.usable_ah == pytest.approx(before.usable_ah + before.balance_gain_ah, rel=0.04)

    visit.capacity_test()
    retested = diagnose(visit.rows, visit.settings)
    assert retested.verdict == "healthy"
    assert retested.usable_before_ah == pytest.approx(before.usable_ah, rel=0.03)


def test_a_cell_far_behind_on_the_plateau_is_named_though_its_capacity_stays_hidden():
    visit = Visit("lfp", 5, {})
    visit.cells[0].soc -= 0.3
    visit.cells[0].refresh()
    visit.rows.clear()
    visit.capacity_test()
    found = diagnose(visit.rows, visit.settings)
    assert (found.verdict, findings(found)) == ("balance", {1: "imbalance"})
    assert found.usable_ah == pytest.approx(0.7 * visit.rated_ah, rel=0.06)
    assert_bounds_hold(visit, found)


@pytest.mark.parametrize("seed", [0, long(1), long(2)])
def test_the_hysteresis_that_bleeding_leaves_is_not_a_leak(seed):
    visit = cycled("lfp", {}, seed=seed)
    visit.run(0, 3600, bleed_a={1: 0.01 * visit.rated_ah})
    visit.rest(3)
    found = diagnose(visit.rows, visit.settings)
    assert findings(found) == {}
    assert abs(found.cells[0].soc_offset.value) < 0.03


def test_even_wear_is_judged_against_the_rating():
    visit = cycled("nmc", {}, count=4, health=0.7)
    found = diagnose(visit.rows, visit.settings)
    assert found.summary.startswith("The pack is worn")
    assert found.state_of_health == pytest.approx(0.7, abs=0.03)


@both
def test_a_load_test_shows_resistance_and_no_capacity(chemistry):
    visit = Visit(chemistry, 4, {})
    visit.load_test()
    found = diagnose(visit.rows, visit.settings)
    assert (found.verdict, found.next_test, found.usable_ah) == ("inconclusive", "capacity", None)
    assert {cell.capacity_ah for cell in found.cells} == {Estimate()}
    ohms = [cell.resistance_mohm.value for cell in found.cells]
    assert ohms == pytest.approx(visit.resistances_mohm, rel=0.1)


@both
def test_part_of_a_discharge_gives_only_bounds(chemistry):
    visit = Visit(chemistry, 4, {})
    visit.run(-0.2, 3600)
    found = diagnose(visit.rows, visit.settings)
    assert (found.verdict, found.usable_ah) == ("inconclusive", None)
    assert all(cell.capacity_ah.value is None and cell.capacity_ah.low for cell in found.cells)
    assert_bounds_hold(visit, found)


def test_without_current_only_a_leak_can_be_named():
    visit = cycled("nmc", {1: "self_discharge", 3: "low_capacity"})
    visit.rest(2)
    found = diagnose([replace(row, current_a=None) for row in visit.rows], visit.settings)
    assert (findings(found), found.limiting_cell) == ({1: "self_discharge"}, 3)
    assert {cell.capacity_ah for cell in found.cells} == {Estimate()}


def test_a_low_cell_in_a_full_pack_at_rest_is_out_of_balance():
    visit = Visit("nmc", 4, {})
    for cell, soc in zip(visit.cells, (0.85, 0.7, 0.85, 0.85), strict=True):
        cell.soc = soc
    visit.run(0, 600)
    assert findings(diagnose(visit.rows[1:], visit.settings)) == {2: "imbalance"}


def test_glitches_and_holes_change_nothing():
    visit = cycled("lfp", {2: "low_capacity"})
    rows = list(visit.rows)
    for index in range(150, len(rows), 97):
        rows[index] = replace(rows[index], cell_v=(2.1, None, *rows[index].cell_v[2:]))
    assert findings(diagnose(rows, visit.settings)) == {2: "low_capacity"}


def test_a_cell_that_is_never_read_is_never_healthy():
    visit = cycled("nmc", {})
    rows = [replace(row, cell_v=(None, *row.cell_v[1:])) for row in visit.rows]
    found = diagnose(rows, visit.settings)
    assert found.verdict == "inconclusive"
    assert found.notes[0].startswith("Cell 1 gave no usable voltage")


def test_a_recharge_between_two_logs_is_not_counted_as_capacity():
    visit = cycled("nmc", {}, count=1)
    loaded = [index for index, row in enumerate(visit.rows) if row.current_a < -1][20:]
    discharge = visit.rows[loaded[0] - 5 : loaded[-1] + 5]
    (cell,) = diagnose(in_sequence([discharge, discharge]), visit.settings).cells
    assert cell.capacity_ah.value == pytest.approx(visit.cells[0].capacity_ah, rel=0.04)


@pytest.mark.long
def test_thinning_a_long_log_keeps_its_charge(monkeypatch):
    visit = cycled("lfp", {2: "low_capacity"})
    whole = diagnose(visit.rows, visit.settings)
    monkeypatch.setattr(gathering, "MAX_VALUES", 400 * 13)
    monkeypatch.setattr(gathering, "BLOCK_ROWS", 200)
    thinned, series = examine(gathering.blocks_of(visit.rows), visit.settings)
    assert len(series.table) <= 420
    assert findings(thinned) == findings(whole)
    assert thinned.usable_ah == pytest.approx(whole.usable_ah, rel=0.01)


def test_a_reversed_current_is_refused():
    visit = cycled("nmc", {}, count=2)
    with pytest.raises(InputError, match="--invert-current"):
        diagnose([replace(row, current_a=-row.current_a) for row in visit.rows], visit.settings)


def of_log(path, chemistry, rated_ah):
    log = open_log(path)
    settings = log_settings(chemistry, log.cells, rated_ah, temperatures=0, has_current=True)
    return diagnose(log, settings)


@pytest.mark.parametrize("name", ["lfp_10s", long("nmc_13s")])
def test_finds_the_faults_planted_in_another_simulator(data, name):
    truth = json.loads((data / f"simulated/{name}.json").read_text())
    found = of_log(data / f"simulated/{name}.csv", truth["chemistry"], truth["capacity_ah"])
    assert findings(found) == {int(n): fault for n, fault in truth["faults"].items()}
    ratios = [cell.capacity_ratio.value for cell in found.cells]
    assert ratios == pytest.approx(truth["capacity_vs_median"], abs=0.03)


def test_a_real_pack(data):
    found = of_log(data / "pack/lfp_4s_90ah_discharge.csv", "lfp", 90)
    assert (found.verdict, found.limiting_cell) == ("healthy", 4)
    assert found.usable_ah == pytest.approx(82.6, rel=0.01)
    ohms = [cell.resistance_mohm.value for cell in found.cells]
    assert ohms == pytest.approx([0.77, 0.53, 0.48, 0.63], rel=0.05)


@pytest.mark.parametrize(
    ("age", "verdict", "ah", "mohm"), [("new", "healthy", 2.81, 50), ("aged", "replace", 2.44, 80)]
)
def test_a_real_cell_ages(data, age, verdict, ah, mohm):
    found = of_log(data / f"nmc/pan_18650pf_1c_{age}_25c.csv", "nmc", 2.9)
    assert found.verdict == verdict
    assert found.cells[0].capacity_ah.value == pytest.approx(ah, rel=0.02)
    assert found.cells[0].resistance_mohm.value == pytest.approx(mohm, rel=0.05)


def rested(volts_at):
    """Four NMC cells through four days, with no record of any balancing."""
    rows = [Row(300.0 * k, 0.0, volts_at(k / 288), (), None) for k in range(4 * 288)]
    return diagnose(rows, log_settings("nmc", 4, 5, temperatures=0, has_current=True))


def test_a_leak_shows_although_another_balancer_bled_the_rest_down_to_it():
    def volts_at(day):
        sound_v = 3.91 if day < 3 else 3.87
        return sound_v, sound_v + 0.001, 3.91 - 0.013 * day, sound_v - 0.001

    assert findings(rested(volts_at)) == {3: "self_discharge"}


def test_a_high_cell_that_another_balancer_bled_is_no_leak():
    assert findings(rested(lambda day: (3.9, 3.901, 3.96 if day < 2 else 3.9, 3.899))) == {}


def odd_first_cell(chemistry, size=1.0, ahead=0.0, seed=1):
    visit = Visit(chemistry, 6, {}, seed=seed)
    visit.cells[0].capacity_ah *= size
    visit.cells[0].soc += ahead
    visit.cells[0].refresh()
    visit.rows.clear()
    visit.load_test()
    visit.capacity_test(30)
    return diagnose(visit.rows, visit.settings)


@pytest.mark.parametrize(("chemistry", "odd"), [("lfp", {"ahead": 0.4}), ("nmc", {"size": 0.3})])
def test_a_capacity_test_that_one_cell_cut_short_is_not_asked_for_again(chemistry, odd):
    found = odd_first_cell(chemistry, **odd)
    assert found.cells[1].capacity_ah.value is None
    assert found.full_cycle and found.next_test != "capacity"
    assert "capacity test" not in found.summary and "again after the repair" in found.summary


@pytest.mark.parametrize(
    ("odd", "finding"), [({"size": 0.5}, "low_capacity"), ({"ahead": 0.4}, "imbalance")]
)
def test_lifepo4_cells_that_another_kept_on_their_plateau_are_not_called_worn(odd, finding):
    assert findings(odd_first_cell("lfp", seed=2, **odd)) == {1: finding}
