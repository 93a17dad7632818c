"""The five published systems, each by the rules that its paper gives."""

import pytest
from msgspec.structs import replace

from bmsd.settings.profiles import profile_path
from bmsd.sim.scenario import Cells, Charger, Scenario, load_scenario

HYSTERESIS = {"balancing.strategy": "hysteresis"}
PROFILES = ["lfp-10s", "lfp-8s-top", "nmc-13s", "nmc-4s-active", "nmc-3s-longlife"]


def spread_mv(sim):
    return 1000 * (max(sim.bench.pack.cell_v) - min(sim.bench.pack.cell_v))


def count_starts(sim):
    """How often each cell has been picked for bleeding; pauses for a reading do not count."""
    starts, before = dict.fromkeys(range(1, len(sim.socs) + 1), 0), set()

    def follow(daemon):
        for cell in daemon.controller.bleeding - before:
            starts[cell] += 1
        before.clear()
        before.update(daemon.controller.bleeding)

    sim.on_step = follow
    return starts


@pytest.mark.parametrize("name", PROFILES)
def test_each_profile_is_valid_unreviewed_and_starts_its_scenario(cli, pack, name):
    status, out, _ = cli("check", "-c", profile_path(name))
    assert status == 0
    assert "reviewed: false" in out
    sim = pack(load_scenario(name))
    sim.run(20)
    assert sim.scenario.profile == name
    assert sim.state.load
    assert sim.faults == []


@pytest.mark.long
def test_the_workshop_pack_goes_from_200_mv_to_under_20_without_chatter(pack):
    sim = pack(replace(load_scenario("lfp-10s"), scan_s=5))
    starts = count_starts(sim)
    assert spread_mv(sim) == pytest.approx(200, abs=1)
    sim.finish(7200)
    sim.run(900)
    assert spread_mv(sim) < 20
    assert max(starts.values()) == 1
    assert sim.faults == []


@pytest.mark.parametrize("strategy", ["hysteresis", "budget"])
def test_shared_leads_cause_no_oscillation_false_bleed_or_false_trip(pack, strategy):
    # The neighbours read 37 mV high while cell 3 bleeds, and cell 2 then passes 4.21 V.
    settings = {"balancing.strategy": strategy, "balancing.start_mv": 15}
    sim = pack("nmc", [0.995, 0.995, 1.004, 0.995], settings, lead_mohm=50, scan_s=1, rated_ah=10)
    starts = count_starts(sim)
    sim.run(500)
    assert starts == {1: 0, 2: 0, 3: 1, 4: 0}
    assert sim.faults == []
    assert sim.charge_moves_s() == []


def test_hysteresis_starts_at_its_threshold_and_not_on_the_plateau_or_under_load(pack):
    assert not pack("nmc", [0.5, 0.545], HYSTERESIS).balances_within(30)
    assert pack("nmc", [0.5, 0.555], HYSTERESIS).balances_within(30)
    assert not pack("lfp", [0.1, 0.5], HYSTERESIS).balances_within(30)
    loaded = pack("nmc", [0.5, 0.6], HYSTERESIS, load_a=2)
    loaded.run(20)
    assert not loaded.balances_within(30)


def top(soc, settings=None, amps=1, **keywords):
    return Scenario(
        profile="lfp-8s-top",
        set={"pack.capacity_ah": 2, "lcd.chip": None} | (settings or {}),
        cells=Cells(soc=soc),
        charger=Charger(amps=amps) if amps else None,
        scan_s=5,
        **keywords,
    )


@pytest.mark.parametrize("leader", [0.98, 1.0])
def test_top_trickles_while_one_cell_is_high_and_stops_when_all_are(pack, leader):
    sim = pack(top([0.95, leader, 0.96]))
    assert sim.run(600, until=lambda: sim.state.notice == "One cell high" and sim.state.trickle)
    assert not sim.now.charge
    assert sim.run(3600, until=lambda: sim.state.notice == "All cells high")
    sim.run(300)
    assert sim.bench.pack.current_a == 0
    assert "no_regen" in [warning.code for warning in sim.state.warnings]
    assert min(sim.socs) > 0.985
    assert len(sim.charge_moves_s()) <= 3
    assert sim.faults == []


def test_a_restart_does_not_charge_a_pack_that_top_has_filled(pack):
    sim = pack(top([0.99] * 3))
    assert sim.run(900, until=lambda: sim.state.notice == "All cells high")
    sim.run(30)
    sim.stop()
    sim.run(20)
    sim.start()
    assert not sim.run(200, until=lambda: sim.now.charge or sim.now.trickle)


def test_top_goes_on_after_one_cell_has_read_high_for_a_moment(pack):
    sim = pack(top([0.85] * 3, {"hardware.pins.trickle": None}))
    sim.run(60)
    sim.bench.set("cell.1.volts", 3.63)
    sim.run(11)
    sim.bench.set("cell.1.volts", "auto")
    assert sim.run(1800, until=lambda: min(sim.socs) > 0.98)


def test_top_pauses_without_a_trickle_path(pack):
    sim = pack(top([0.96, 0.985, 0.97], {"hardware.pins.trickle": None}))
    assert sim.run(3600, until=lambda: sim.state.notice == "All cells high")
    moves_s = sim.charge_moves_s()
    assert min(on - off for off, on in zip(moves_s[::2], moves_s[1::2], strict=False)) > 60
    assert min(sim.socs) > 0.98


@pytest.mark.parametrize(("temp_c", "threshold_v"), [(25, 3.55), (35, 3.50), (5, 3.60)])
def test_tops_threshold_falls_5_mv_per_kelvin(pack, temp_c, threshold_v):
    sim = pack(top([0.5, 0.5], ambient_c=temp_c))
    sim.bench.set("cell.2.volts", threshold_v - 0.005)
    assert not sim.balances_within(30)
    sim.bench.set("cell.2.volts", threshold_v + 0.005)
    assert sim.balances_within(30)


def test_top_leaves_a_parked_pack_alone(pack):
    assert not pack(top([0.9, 1.0], amps=0)).balances_within(60)


def test_ranked_bleeds_the_four_highest_for_the_published_times(pack):
    soc = [0.5, 0.62, 0.54, 0.58, 0.52, 0.6, 0.56]
    sim = pack("nmc", soc, {"balancing.strategy": "ranked"}, scan_s=0.1)
    sim.run(9.9)  # three rounds
    on_s = [ah * 3600 * 5.6 / v for ah, v in zip(sim.bled_ah, sim.bench.pack.cell_v, strict=True)]
    assert on_s == pytest.approx([0, 6.0, 0, 3.0, 0, 3.3, 2.7], abs=0.3)


@pytest.mark.long
def test_per_cell_charging_holds_40_mv_through_the_charge(pack):
    sim = pack(replace(load_scenario("nmc-4s-active"), scan_s=5, set={"lcd.chip": None}))
    spreads_mv = []
    sim.on_step = lambda _: spreads_mv.append(sim.state.spread_mv)
    sim.run(6000)
    assert max(spreads_mv) <= 40
    assert min(sim.socs) > 0.85
    assert not any(now.charge and now.cell_charge for _, now in sim.changes)
    assert sim.faults == []


def active(soc, **settings):
    return Scenario(profile="nmc-4s-active", set=settings, cells=Cells(soc=soc), scan_s=2)


def test_per_cell_charging_tops_up_a_cell_that_falls_behind_under_load(pack):
    sim = pack(active([0.6, 0.6, 0.56, 0.6]))
    sim.bench.set("load.amps", 1)
    sim.run(300)
    assert {cell for _, now in sim.changes for cell in now.cell_charge} == {3}
    assert sim.spread < 0.01
    assert sim.now.load


def test_without_a_charge_switch_the_supplies_fill_the_pack_until_told_not_to(pack):
    sim = pack(active(0.5, **{"hardware.pins.charge": None}))
    sim.run(60)
    assert min(sim.socs) > 0.509
    sim.command("charge", "off")
    assert not sim.balances_within(40)


def test_the_active_pack_holds_5_a_cuts_6_a_and_runs_its_fan_above_30_c(pack):
    sim = pack(active(0.8))
    sim.bench.set("load.amps", 5)
    sim.run(20)
    assert sim.now.load
    sim.bench.set("load.amps", 6)
    sim.run(8)
    assert not sim.now.load
    assert sim.faults == ["over_current"]
    assert any(now.buzzer for _, now in sim.changes)
    for temp_c, runs in [(28, False), (29.8, False), (30.3, True), (29.3, False)]:
        sim.bench.set("cell.2.temp_c", temp_c)
        sim.run(20)
        assert sim.now.fan == runs


@pytest.mark.long
def test_a_converter_brings_50_and_40_percent_together_near_44_6(pack):
    sim = pack(load_scenario("nmc-3s-longlife"))
    sim.run(30)
    promised_s = sim.state.balance_time_left_s
    sim.finish(7200)
    assert sim.socs == pytest.approx([0.446, 0.446], abs=0.005)
    assert promised_s == pytest.approx(sim.last_bleed_s, rel=0.25)
    assert max(sim.bled_ah) < 1e-4  # the wire test


def test_converters_pass_charge_along_the_string(pack):
    sim = pack(Scenario(profile="nmc-3s-longlife", cells=Cells(soc=[0.5, 0.5, 0.53]), scan_s=5))
    sim.finish(3600)
    assert {link for _, now in sim.changes for link in now.transfer} == {(3, 2), (2, 1)}
    assert sim.spread < 0.01
