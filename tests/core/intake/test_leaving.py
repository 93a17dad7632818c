"""What ends a confirmation, and what outlives one."""

import pytest

from bmsd.sim.scenario import Cells, Charger
from tests.core.intake.shop import LARGE, LFP, NMC, Shop
from tests.core.safety.bench.rig import BOTH, Rig
from tests.marks import long


@pytest.fixture
def shop():
    with Shop() as shop:
        shop.confirm(capacity_ah=14)
        shop.run(12)
        yield shop


def cut_power(shop, meanwhile=None):
    shop.kill()
    shop.bench.power_cut()
    shop.set(meanwhile or {}, 600)
    shop.start()
    shop.run(3)


def test_unplugging_ends_it_even_for_the_same_pack(shop):
    shop.set({"pack": "absent"}, 1)
    assert not shop.state.bench.confirmed
    shop.run(1)
    assert shop.faults == [("no_pack", None)] and shop.state.bench.cells == 0
    shop.set({"pack": "present"}, 5)
    assert not shop.on and shop.faults == [("unconfirmed", None)]
    shop.confirm()
    assert shop.on == BOTH
    kinds = [e.kind for e in shop.daemon.unsent_events(99) if e.kind.startswith("pack")]
    assert kinds == ["pack_confirmed", "pack_out", "pack_in", "pack_confirmed"]


@pytest.mark.parametrize("scan_s", [0.1, 40])
def test_a_swap_leaves_no_false_trip_in_the_events(scan_s):
    with Shop(scan_s=scan_s) as shop:
        for pack in (LFP, LARGE):
            shop.confirm(pack, capacity_ah=14)
            shop.set({"pack.swap": pack}, 5 + 5 * scan_s)
        assert shop.state.bench.cells == 14
        trips = [event.code for event in shop.daemon.unsent_events(99) if event.kind == "trip"]
        assert trips == ["no_pack"] * 2


def test_a_power_cut_does_not(shop):
    cut_power(shop)
    assert shop.faults == [("unclean_stop", None)] and shop.command("clear").ok
    shop.run(2)
    assert (shop.state.pack_name, shop.state.chemistry, shop.on) == ("Blue", "nmc", BOTH)
    assert len(shop.records.visits()) == 1


@pytest.mark.parametrize("other", [LFP, long(LARGE), "13s lfp 14ah", long("13s nmc 14ah 30%")])
def test_a_pack_that_was_swapped_in_the_dark_is_not_taken_for_the_last(shop, other):
    cut_power(shop, {"pack.swap": other})
    assert shop.command("clear").ok
    shop.run(3)
    assert not shop.on and shop.faults == [("unconfirmed", None)]
    (visit,) = shop.records.visits("Blue")
    assert not visit.open and shop.state.pack_name is None
    assert min(min(sample.cell_v) for sample in shop.records.readings(visit.id)) > 3.75
    assert shop.records.learned("Blue", "nmc", 13)["estimator"]["cells"][0][0] > 3.75


def test_a_lost_top_wire_is_a_fault_of_this_pack(shop):
    shop.set({"tap.13": "open"}, 3)
    assert not shop.on and shop.state.bench.confirmed and shop.state.pack_name == "Blue"


def test_a_latch_outlives_other_words_and_other_packs_until_it_is_cleared(shop):
    shop.set({"cell.13.volts": 4.4}, 2)
    latched = [("over_voltage", 13)]
    assert "still latched" in shop.command("pack", "Other", capacity_ah=10).message
    assert not shop.command("clear").ok
    shop.run(2)
    assert shop.faults == latched and "charge" not in shop.on
    shop.swap(LFP)
    shop.confirm("Red", capacity_ah=20)
    cut_power(shop)
    assert shop.faults[:1] == latched and shop.command("clear").ok
    shop.run(2)
    assert shop.on == BOTH


def test_a_cell_beyond_every_type_is_named_before_anyone_confirms():
    with Shop() as shop:
        shop.set({"cell.12.volts": 4.5}, 4)
        assert ("over_voltage", 12) in shop.faults


def test_a_test_ends_with_its_pack(shop):
    assert shop.command("test", "self_discharge", hours=1).ok
    assert "test is running" in shop.command("pack", "Blue", capacity_ah=10).message
    shop.swap(NMC)
    assert shop.state.job is None
    visit = shop.records.visit(shop.records.visits("Blue")[0].id)
    assert [test.status for test in visit.tests] == ["failed"]


def test_the_selftest_covers_the_packs_channels(shop):
    shop.swap("4s lfp 20ah")
    shop.confirm("Small", capacity_ah=20)
    parts = shop.selftest()
    assert shop.state.job.status == "done" and sum("leeder" in part for part in parts) == 4


def test_a_reload_changes_the_limits_of_the_pack_that_is_there(shop):
    reply = shop.reload("bench.pack_types.nmc.limits.cell_max_v=4.2")
    assert "nmc: limits.cell_max_v 4.25 -> 4.2" in reply.message
    assert (shop.state.cell_max_v, len(shop.state.cells), shop.on) == (4.2, 13, BOTH)
    assert "unplug it first" in shop.reload("bench.pack_types=[lfp]").message
    shop.swap(NMC)
    assert shop.reload("bench.pack_types=[lfp]").ok
    assert "takes lfp, not 'nmc'" in shop.refusal()


@pytest.mark.each_value_once
@pytest.mark.parametrize("wiring", ["direct", "groups", "taps"])
@pytest.mark.parametrize("cells", [10, 13])
def test_a_live_channel_above_a_fixed_packs_count_blocks_everything(wiring, cells):
    settings = {"bench.channels": 16, "pack.cells": 10, "hardware.wiring": wiring}
    with Rig(settings, cells=Cells(count=cells), charger=Charger(amps=4), settle_s=2) as rig:
        assert len(rig.state.cells) == 10
        assert (rig.on, rig.codes) == ((BOTH, set()) if cells == 10 else (set(), {"cell_count"}))


@pytest.mark.parametrize("cells", [11, 13])
def test_so_does_a_pack_voltage_that_shows_more_cells(cells):
    settings = {"pack.cells": 10, "hardware.pack_voltage": {}}
    with Rig(settings, cells=Cells(count=cells), charger=Charger(amps=4), settle_s=3) as rig:
        assert not rig.on and rig.codes == {"pack_mismatch"}
