import pytest

from bmsd.sim.scenario import Cells, Event
from bmsd.store.returning import likely
from tests.core.intake.shop import LARGE, LFP, NMC, Shop
from tests.core.safety.bench.rig import BOTH, Rig


def test_nothing_conducts_or_is_even_armed_until_a_person_confirms():
    with Shop(settle_s=0) as shop:
        seen = []
        shop.bench.on_change = lambda _, now: seen.append(now)
        shop.run(90)
        for words in (("charge", "on"), ("balance", "on"), ("clear",), ("selftest",)):
            shop.command(*words)
        assert not shop.command("rescue", "trickle").ok and not shop.command("test", "load").ok
        shop.run(5)
        assert not any(now.charge or now.load or now.bleeding or now.latch_armed for now in seen)
        state = shop.state
        assert shop.faults == [("unconfirmed", None)] and not state.warnings
        assert (len(state.cells), state.bench.cells, state.bench.proposed) == (13, 13, "nmc")
        assert (state.chemistry, state.soc) == ("", None)
        shop.crash()
        shop.run(1)
        assert shop.faults == [("unconfirmed", None)]


def test_one_bench_takes_three_packs_in_a_row_each_under_its_own_limits():
    day = [(LFP, "lfp", 10, 20, 3.65), (NMC, "nmc", 13, 14, 4.25), (LARGE, "nmc", 14, 17, 4.25)]
    with Shop() as shop:
        for pack, chemistry, cells, capacity_ah, top_v in day:
            shop.swap(pack)
            assert not shop.on and shop.faults == [("unconfirmed", None)]
            shop.confirm(f"Bike {cells}", chemistry, cells=cells, capacity_ah=capacity_ah)
            shop.run(15)
            state = shop.state
            assert shop.on == BOTH and not state.faults and not state.warnings
            assert (len(state.cells), state.cell_max_v) == (cells, top_v)
            assert state.current_a == pytest.approx(4, abs=0.1)
        visits = [visit for visit in shop.records.visits() if visit.duration_s]
        assert [(v.pack, v.chemistry, v.cells, v.capacity_ah) for v in visits] == [
            (f"Bike {cells}", chemistry, cells, ah) for _, chemistry, cells, ah, _ in day
        ]
        assert all(
            {len(s.cell_v) for s in shop.records.readings(v.id)} == {v.cells} for v in visits
        )
        shop.set({"cell.14.volts": 4.3}, 2)
        assert shop.faults == [("over_voltage", 14)]


@pytest.mark.parametrize(
    ("chemistry", "options", "reason"),
    [
        ("nmc", {"cells": 10, "capacity_ah": 14}, "counts 13 cells, not 10"),
        ("nmc", {"cells": 14, "capacity_ah": 14}, "top cell is dead"),
        ("lfp", {"capacity_ah": 14}, "LiFePO4 never rests above 3.65 V; that fits NMC"),
        ("lto", {"capacity_ah": 14}, "takes lfp, nmc, not 'lto'"),
        ("nmc", {}, "give the capacity"),
        ("nmc", {"capacity_ah": 14_000}, "Ah, mAh or Wh"),
        ("nmc", {"capacity_ah": 650}, "Ah, mAh or Wh"),
        ("nmc", {"capacity_ah": float("nan")}, "Ah, mAh or Wh"),
        ("nmc", {"energy_wh": 14}, "14 Wh is 0.299 Ah"),
        ("nmc", {"capacity_ah": 14, "energy_wh": 1000}, "about 21.4 Ah here, not 14"),
        ("nmc", {"capacity_ah": 14, "cell_max_v": 4.4}, "no option 'cell_max_v'"),
    ],
)
def test_words_that_the_readings_contradict_are_refused(chemistry, options, reason):
    with Shop() as shop:
        assert reason in shop.refusal("Blue", chemistry, **options)


@pytest.mark.parametrize(
    ("trouble", "reason"),
    [
        ({"pack": "absent"}, "no pack"),
        ({"pack": "reversed"}, "backwards"),
        ({"tap.13": "open"}, "that is 13 cells, so check the top wires"),
        ({"adc.15": "dead"}, "channel 15 cannot be read"),
        ({"adc.17": "dead"}, "pack voltage cannot be read"),
    ],
)
def test_nothing_is_confirmed_while_the_count_is_in_doubt(trouble, reason):
    with Shop() as shop:
        shop.set(trouble, 2)
        assert reason in shop.refusal("Blue", "nmc", capacity_ah=14)
        assert reason in shop.state.bench.problem


def test_lifepo4_passes_for_flat_nmc_only_on_a_persons_second_word():
    with Shop() as shop:
        shop.swap(LFP)
        assert (shop.state.bench.proposed, shop.state.bench.doubted) == ("lfp", ("nmc",))
        assert "would overcharge" in shop.refusal("Blue", "nmc", capacity_ah=20)
        shop.swap("13s nmc 14ah 2%")
        shop.confirm("Flat", "nmc", energy_wh=655.2, sure=1)
        assert "charge" in shop.on and shop.state.bench.capacity_ah == 14


def test_no_chemistry_is_proposed_where_voltage_cannot_tell():
    with Shop(cells=Cells(chemistry="nmc", soc=[0.2] * 10)) as shop:
        assert (shop.state.bench.proposed, shop.state.bench.chemistries) == (None, ("lfp", "nmc"))
        assert "read it from the label" in shop.refusal(capacity_ah=10)


def test_a_returning_pack_is_one_word_and_keeps_its_own_counters():
    with Shop(scan_s=1) as shop:
        shop.confirm("Blue", capacity_ah=14)
        shop.run(60)
        shop.swap(LFP)
        assert "counts 10 cells, not 13, as that pack had" in shop.refusal("Blue")
        shop.confirm("Red", capacity_ah=20)
        assert shop.state.charged_wh < 0.2
        shop.run(20)
        shop.swap("13s nmc 14ah 85%")
        assert [visit.pack for visit in likely(shop.records, shop.state.bench)] == ["Blue"]
        shop.confirm("blue")
        state = shop.state
        assert (state.pack_name, state.bench.capacity_ah, shop.on) == ("Blue", 14, BOTH)
        assert state.charged_wh == pytest.approx(64 * 4 * 13 * 3.85 / 3600, rel=0.1)
        assert state.soc == pytest.approx(0.85, abs=0.07)
        assert len(shop.records.visits("Blue")) == 2


def test_a_rating_is_corrected_in_place():
    with Shop() as shop:
        shop.confirm(capacity_ah=41)
        shop.run(20)
        before_wh = shop.state.charged_wh
        shop.confirm(capacity_ah=14)
        assert shop.on == BOTH and shop.state.charged_wh > before_wh > 1
        assert [visit.capacity_ah for visit in shop.records.visits("Blue")] == [14]


def test_a_scenario_confirms_and_swaps():
    events = (
        Event(command="pack Old blue --chemistry nmc --cells 13 --capacity-ah 14"),
        Event(at_s=3, set={"pack.swap": "16s lfp 20ah", "cell.16.soc": 0.4}),
        Event(at_s=9, command='pack "Red" --energy-wh 1024'),
    )
    with Shop(events=events, settle_s=2.5) as shop:
        assert (shop.state.pack_name, shop.on) == ("Old blue", BOTH)
        shop.run(9)
        assert (shop.state.pack_name, shop.state.bench.capacity_ah) == ("Red", 20)
        assert shop.bench.show()["cells"][15]["soc"] == pytest.approx(0.4, abs=0.001)


def test_a_fixed_bench_only_names_the_visit_and_checks_any_more_words():
    with Rig() as rig:
        assert rig.command("pack", "Blue").message == "This visit is filed under Blue."
        assert "counts 4 cells, not 13" in rig.command("pack", "Red", cells=13).message
        assert "takes lfp, not 'nmc'" in rig.command("pack", "Red", "nmc").message
        assert rig.command("pack", "Blue", "LiFePO4", cells=4, capacity_ah=10).ok
        assert (rig.state.pack_name, rig.state.bench, rig.on) == ("Blue", None, BOTH)
        assert rig.daemon.settings is rig.settings
