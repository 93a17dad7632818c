import pytest

from bmsd.cli.display import render
from bmsd.sim.scenario import Cells, Charger, Scenario

HOUR_S, DAY_S = 3600, 86_400
WINDOW = {"charging.soc_max": 0.8}


def told(sim):
    return [e.message for e in sim.daemon.unsent_events(999) if e.kind == "full_charge"]


def ends(sim, within_s=DAY_S):
    return sim.run(within_s, until=lambda: not sim.state.full_charge)


@pytest.mark.parametrize(
    "strategy",
    ["budget", *(pytest.param(s, marks=pytest.mark.long) for s in ("hysteresis", "top"))],
)
def test_ten_points_of_imbalance_are_removed_in_spite_of_the_window(pack, strategy):
    settings = WINDOW | {"balancing.strategy": strategy}
    sim = pack("lfp", [0.7, 0.6, 0.7], settings, charger_a=2, scan_s=20)
    assert (sim.state.full_charge, sim.state.full_charge_due_s) == (False, None)
    assert sim.command("charge", "full").ok and sim.state.full_charge
    assert ends(sim)
    assert sim.spread < 0.01 and min(sim.socs) > 0.98 and not sim.faults
    assert "level" in told(sim)[-1] and "done" in told(sim)[-1]
    sim.run(60)
    assert not sim.state.charge and sim.state.notice


def test_it_falls_due_by_running_time_whatever_the_date_and_the_restarts(pack):
    sim = pack("nmc", [0.82] * 2, WINDOW | {"charging.full_every_days": 1}, charger_a=2, scan_s=600)
    for days, end in ((400, sim.stop), (-4000, sim.kill)):
        sim.run(10 * HOUR_S)
        end()
        sim.clock.jump_wall(days * DAY_S)
        sim.start()
        sim.command("clear")
    assert sim.state.full_charge_due_s == pytest.approx(4 * HOUR_S, abs=1800)
    assert "next full charge in" in " ".join(render(sim.state)) and max(sim.socs) < 0.83
    assert sim.run(5 * HOUR_S, until=lambda: sim.state.full_charge)
    assert "balancing charge is under way" in " ".join(render(sim.state))
    assert ends(sim) and min(sim.socs) > 0.97
    assert sim.state.full_charge_due_s == pytest.approx(DAY_S, abs=600)


def test_it_outlasts_interruptions_and_overrides_no_operator(pack):
    sim = pack("nmc", [0.79] * 2, WINDOW | {"charging.full_hold_hours": 3}, scan_s=120)
    sim.command("charge", "full")
    sim.run(4 * HOUR_S)  # no charger yet
    sim.command("charge", "off")
    sim.kill()
    sim.start()
    sim.command("clear")
    sim.bench.set("charger.amps", 2)
    sim.run(600)
    assert sim.state.full_charge and not sim.state.charge
    sim.command("charge", "on")
    assert ends(sim) and min(sim.socs) > 0.97 and "done" in told(sim)[-1]


def test_a_pack_that_cannot_get_there_is_let_go(pack):
    sim = pack("nmc", [0.79] * 2, WINDOW | {"charging.full_hold_hours": 2}, charger_a=2, scan_s=120)
    sim.bench.set("charger.volts", 8.2)
    sim.command("charge", "full")
    assert not ends(sim, 2 * HOUR_S) and ends(sim, HOUR_S)
    assert "before the pack was full and level" in told(sim)[-1]


def test_with_balancing_off_it_ends_with_the_charge(pack):
    sim = pack("nmc", [0.9, 0.8], WINDOW | {"balancing.auto": False}, charger_a=2, scan_s=30)
    assert "balancing is off" in sim.command("charge", "full").message
    assert ends(sim, HOUR_S) and "not level" in told(sim)[-1]


def test_cancel_brings_the_window_back(pack):
    sim = pack("nmc", [0.85] * 2, WINDOW, charger_a=2)
    sim.command("charge", "full")
    assert sim.run(30, until=lambda: sim.state.charge)
    assert sim.command("cancel").ok
    assert not (sim.state.charge or sim.state.full_charge or sim.command("cancel").ok)


def test_one_that_is_switched_off_in_the_settings_says_that_it_ended(pack):
    sim = pack("nmc", [0.5] * 2, WINDOW | {"charging.full_every_days": 0.01}, scan_s=60)
    assert sim.run(HOUR_S, until=lambda: sim.state.full_charge)
    assert sim.reload("charging.full_every_days=0").ok
    assert ends(sim, 120) and "full_every_days" in told(sim)[-1]


def test_one_that_falls_due_on_a_full_pack_is_watched_from_its_first_moment(pack):
    sim = pack("lfp", [0.99] * 2, {"charging.full_every_days": 0.01}, charger_a=2, scan_s=60)
    assert sim.run(HOUR_S, until=lambda: sim.state.full_charge)
    assert ends(sim, 600) and not sim.faults
    assert "high_voltage" not in [warning.code for warning in sim.warnings]


@pytest.mark.parametrize(("mohm", "suspect"), [([50] * 4, None), ([3, 50, 3, 3], 2)])
def test_a_charge_that_ends_early_blames_only_a_cell_that_stands_out(pack, mohm, suspect):
    sim = pack(Scenario(cells=Cells(resistance_mohm=mohm), charger=Charger(amps=5), scan_s=5))
    sim.run(300)
    assert [warning.code for warning in sim.state.warnings] == ["early_end"]
    assert sim.state.suspect_cell == suspect
