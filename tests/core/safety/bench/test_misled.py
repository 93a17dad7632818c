"""Packs, settings and wirings that leave the daemon little to go by."""

import pytest

from bmsd.sim.scenario import Cells, Charger, Event, Load, OwnBms


@pytest.mark.parametrize("told", ["nmc", "sodium"])
def test_lifepo4_that_has_crossed_its_plateau_is_stopped_at_the_knee(rig, told):
    settings = {"pack.chemistry": told, "limits.charge_max_a": 20, "soc.method": "counting"}
    cells = Cells(chemistry="lfp", soc=[0.8, 0.86, 0.8])
    bench = rig(settings, cells=cells, charger=Charger(amps=14), scan_s=5)
    bench.wait_for(lambda: bench.trips, 3600)
    assert bench.faults == [("chemistry", 2)]
    assert bench.trips[0].value < 3.78


def test_a_job_with_nothing_left_to_do_is_refused_and_the_daemon_goes_on(rig):
    cells = Cells(chemistry="lfp", soc=[0.1] * 3)
    bench = rig({"pack.chemistry": "lto"}, cells=cells, load=Load(amps=2), scan_s=200)
    bench.wait_for(lambda: bench.state.soc is not None and bench.state.soc < 0.4, 3600)
    bench.run(400)
    reply = bench.command("storage")
    assert not reply.ok and "nothing now" in reply.message


def test_a_capacity_test_ends_where_the_packs_own_bms_cuts_the_load(rig):
    options = {"charger": Charger(amps=2), "load": Load(amps=2), "own_bms": OwnBms(low_v=2.7)}
    settings = {"pack.capacity_ah": 2, "soc.method": "counting"}
    bench = rig(settings, cells=Cells(soc=[0.97] * 3), scan_s=20, **options)
    assert bench.command("test", "capacity", rest_min=1).ok
    bench.wait_for(lambda: bench.state.job.status != "running", 3 * 3600)
    assert bench.state.job.result["delivered_ah"] == pytest.approx(1.96, abs=0.04)


@pytest.mark.parametrize(("amps", "cut"), [(-2, True), (2, False)])
def test_with_no_current_sensor_an_overfull_cell_may_be_drawn_on_but_not_braked_into(
    rig, amps, cut
):
    cells = Cells(soc=[0.9, 1.005, 0.9], capacity_ah=5)
    bench = rig({"hardware.current": "none"}, cells=cells, settle_s=2)
    bench.set({"load.amps": amps}, 12)
    assert ("regen" in bench.codes) == cut
    assert max(bench.bench.pack.cell_v) < 3.77


def test_with_no_current_sensor_a_cell_that_leaps_under_braking_opens_the_load(rig):
    bench = rig({"hardware.current": "none"})
    bench.set({"load.amps": -1.5}, 1)
    bench.set({"cell.2.resistance_mohm": 800})
    bench.wait_for(lambda: "load" not in bench.on, 1.1)


@pytest.mark.parametrize("fault", ["stuck", "open"])
def test_a_weak_bleeder_that_was_dead_at_the_start_is_told_by_its_warmth(rig, fault):
    events = (Event(set={"bleeder.2": fault}),)
    bench = rig({"balancing.resistor_ohms": 28.5}, events=events, lead_mohm=60, scan_s=5)
    bench.wait_for(lambda: bench.trips, 900)
    assert bench.faults == [(f"bleeder_{fault}", 2)]


@pytest.mark.parametrize(("pulse_s", "judged"), [(0, True), (0.046, False)])
def test_taps_that_convert_in_turn_judge_no_bleeder_while_the_charger_pulses(rig, pulse_s, judged):
    settings = {"hardware.wiring": "groups", "hardware.temperatures": "ntc"}
    charger = Charger(amps=4, pulse_s=pulse_s, period_s=0.23)
    bench = rig(settings, charger=charger, lead_mohm=60, scan_s=1, settle_s=10)
    bench.set({"bleeder.2": "open"}, 150)
    assert bench.faults == [("bleeder_open", 2)] * judged


@pytest.mark.long
def test_on_taps_a_pulsing_charger_is_no_reason_to_bleed_an_even_pack(rig):
    settings = {"hardware.wiring": "taps", "pack.chemistry": "nmc", "pack.capacity_ah": 2.5}
    settings |= {"balancing.strategy": "budget", "soc.method": "counting"}
    charger = Charger(amps=2, pulse_s=0.046, period_s=0.23)
    bench = rig(settings, cells=Cells(soc=[0.8] * 4), charger=charger, scan_s=2, settle_s=1800)
    assert max(channel.bled_ah for channel in bench.bench.pack.channels) < 0.01


def test_a_resistive_cell_does_not_hide_the_knee_of_another(rig):
    settings = {"pack.chemistry": "nmc", "pack.capacity_ah": 5, "soc.method": "counting"}
    cells = Cells(chemistry="lfp", soc=[0.8, 0.9, 0.8], resistance_mohm=[120, 9, 9])
    bench = rig(settings, cells=cells, charger=Charger(amps=3), scan_s=5)
    bench.wait_for(lambda: bench.trips, 3600)
    assert bench.faults == [("chemistry", 2)] and bench.trips[0].value < 3.78


def test_a_swap_that_puts_a_divider_beyond_its_range_sounds_the_buzzer(rig):
    bench = rig({"hardware.wiring": "groups"}, cells=Cells(soc=[0.5] * 3), settle_s=2)
    bench.set({"tap.2": "swapped"})
    bench.wait_for(lambda: bench.bench.conducting().buzzer, 2)
    assert any("Unplug now" in warning.check for warning in bench.state.warnings)
