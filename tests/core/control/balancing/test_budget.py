from itertools import pairwise

import pytest

from bmsd.sim.scenario import Cells, Scenario
from tests.marks import long


def least_ah(soc, capacity_ah=5):
    return [(each - min(soc)) * capacity_ah for each in soc]


@pytest.mark.parametrize("lowest", [long(0.25), 0.45, long(0.7), long(0.86)])
def test_nmc_at_rest_reaches_the_physical_limit(pack, lowest):
    soc = [lowest + 0.02, lowest, lowest + 0.05]
    sim = pack("nmc", soc)
    limit_s = 3600 * max(least_ah(soc)) / (sim.bench.pack.cell_v[0] / 5.6)
    sim.run(limit_s + 600)
    assert sim.last_bleed_s <= 1.10 * limit_s
    assert sum(sim.bled_ah) <= 1.05 * sum(least_ah(soc))
    assert sim.bled_ah[1] == 0
    assert sim.spread < 0.01


@pytest.mark.parametrize("soc", [[0.93, 0.88, 0.90], long([0.93, 0.93, 0.87])])
def test_lfp_on_charge_holds_the_leaders_while_the_rest_catch_up(pack, soc):
    sim = pack("lfp", soc, charger_a=2)
    sim.run(3600, until=lambda: max(sim.socs) >= 0.97)
    seen_s, limit_s = sim.clock.now_s(), 3600 * max(least_ah(soc)) / (3.5 / 5.6)
    sim.run(limit_s + 400)
    assert sim.last_bleed_s - seen_s <= 1.10 * limit_s
    assert sum(sim.bled_ah) <= 1.05 * sum(least_ah(soc))
    assert min(sim.socs) > 0.98
    assert sim.spread < 0.01
    assert sim.faults == []
    moves_s = sim.charge_moves_s()
    assert min(on - off for off, on in zip(moves_s[::2], moves_s[1::2], strict=False)) > 120


def test_what_was_seen_at_the_top_is_bled_on_the_plateau_after_a_restart(pack):
    sim = pack("lfp", [0.9, 0.995, 0.9])
    sim.run(30)
    sim.command("balance", "off")
    sim.bench.set("load.amps", 10)
    sim.run(500)
    sim.bench.set("load.amps", 0)
    sim.stop()
    sim.start()
    sim.command("balance", "auto")
    sim.finish(3600)
    assert max(sim.socs) < 0.75
    assert 0.015 * 5 < sim.bled_ah[1] < 0.095 * 5
    assert sim.bled_ah[0] == sim.bled_ah[2] == 0


@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
def test_a_cell_is_not_bled_for_its_resistance(pack, chemistry):
    sim = pack(chemistry, [0.8] * 3, charger_a=2.5, resistance_mohm=[10, 30, 10])
    assert sim.run(3600, until=lambda: not sim.state.charge and sim.clock.now_s() > 10)
    sim.run(300)
    assert sim.bled_ah == [0, 0, 0]


@pytest.mark.long
@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
def test_a_small_cell_is_bled_once_and_not_on_the_next_cycle(pack, chemistry):
    sim = pack(chemistry, [0.85] * 3, charger_a=2.5, capacity_ah=[5, 4, 5], scan_s=10)
    sim.run(3000)
    first_ah = sim.bled_ah
    assert first_ah[1] == pytest.approx(0.15, abs=0.03)
    sim.bench.set_all({"charger.amps": 0, "load.amps": 5})
    sim.run(1800)
    sim.bench.set("load.amps", 0)
    sim.run(600)
    assert sim.spread > 0.1
    sim.bench.set("charger.amps", 4)
    sim.run(3300)
    assert min(sim.socs) > 0.97
    assert max(a - b for a, b in zip(sim.bled_ah, first_ah, strict=True)) < 0.001 * 5


@pytest.mark.long
def test_a_wrong_capacity_in_the_settings_does_not_overshoot(pack):
    sim = pack("nmc", [0.6, 0.65, 0.63], rated_ah=20, capacity_ah=5)
    sim.run(1800)
    assert min(sim.socs) > 0.598
    assert sim.spread < 0.01


def test_the_heat_budget_holds_and_is_used_in_full(pack):
    soc = [0.6, 0.62, 0.63, 0.62, 0.61]
    sim = pack("nmc", soc, {"balancing.heat_budget_w": 7})
    sim.run(30)
    promised_s = sim.state.balance_time_left_s
    assert 3 in sim.daemon.controller.bleeding
    sim.finish(3600)
    assert max(len(now.bleeding) for _, now in sim.changes) == 2
    assert sim.last_bleed_s <= 1.10 * 3600 * sum(least_ah(soc)) / 2 / (3.85 / 5.6)
    assert promised_s == pytest.approx(sim.last_bleed_s, rel=0.25)
    assert sim.spread < 0.01


def test_a_heat_budget_below_one_resistor_says_so(pack):
    sim = pack("nmc", [0.6, 0.65], {"balancing.heat_budget_w": 1})
    assert not sim.balances_within(60)
    assert "budget" in sim.state.notice


@pytest.mark.long
def test_neighbours_can_be_kept_apart(pack):
    sim = pack("nmc", [0.6, 0.62, 0.62, 0.62], {"balancing.avoid_neighbours": True})
    sim.run(30)
    promised_s = sim.state.balance_time_left_s
    sim.finish(3600)
    assert all(b - a > 1 for _, now in sim.changes for a, b in pairwise(now.bleeding))
    assert sim.last_bleed_s <= 1.10 * 3600 * 0.04 * 5 / (3.85 / 5.6)
    assert promised_s == pytest.approx(sim.last_bleed_s, rel=0.25)
    assert sim.spread < 0.01


def test_a_nearly_empty_cell_does_not_drag_the_pack_down(pack):
    sim = pack("nmc", [0.03, 0.17, 0.17], rated_ah=1)
    sim.run(1200)
    assert min(sim.socs[1:]) > 0.1


def test_the_errors_of_cumulative_taps_start_nothing(pack):
    sim = pack(
        Scenario(profile="nmc-13s", set={"balancing.strategy": "budget"}, cells=Cells(soc=0.6))
    )
    assert not sim.balances_within(150)
