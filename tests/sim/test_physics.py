import pytest
from pytest import approx

from benchmarks.bench_cells import compare
from bmsd.sim.physics import CELL_TYPES, LFP, NMC, Cell, Pack, Parts, Paths, custom_type


def pack_of(kind, socs, paths=None, lead_mohm=20, **parts):
    cells = [Cell(kind, 10, soc, leak_pct_per_day=0) for soc in socs]
    pack = Pack(cells, Parts(**parts), lead_mohm)
    pack.paths = paths or Paths()
    pack.solve()
    return pack


@pytest.mark.parametrize("kind", [*CELL_TYPES.values(), custom_type(2.0, 3.0)])
def test_voltage_never_falls_with_charge_and_passes_the_charger_beyond_full(kind):
    volts = [kind.rest_v(step / 200) for step in range(-20, 260)]
    assert volts == sorted(volts)
    assert kind.rest_v(1.0) < kind.charge_v < kind.rest_v(1.02)


def test_charge_is_conserved_in_one_large_step():
    pack = pack_of(NMC, [0.9, 0.8])
    pack.run(-5, 3600)
    assert [cell.soc for cell in pack.cells] == approx([0.4, 0.3])


def test_a_step_in_current_shows_the_resistance_then_relaxes_to_the_hysteresis():
    cell = Cell(LFP, 10, resistance_mohm=5)
    assert cell.volts(-10) == approx(cell.volts() - 0.05)
    cell.step(-10, 900)
    just_after_v = cell.volts()
    cell.step(0, 7200)
    assert cell.volts() > just_after_v + 0.03
    assert cell.volts() == approx(LFP.rest_v(cell.soc) - LFP.hysteresis_v, abs=1e-4)


def test_cold_raises_resistance_and_load_warms():
    assert Cell(NMC, 10, temp_c=0).source_ohms == approx(2.3 * Cell(NMC, 10).source_ohms, rel=0.02)
    pack = pack_of(NMC, [0.9])
    pack.run(-20, 1200)
    assert 30 < pack.cells[0].temp_c < 45
    assert pack.channels[0].peak_cell_c == approx(pack.cells[0].temp_c)


def test_a_leak_drains_a_resting_cell():
    pack = Pack([Cell(LFP, 10, leak_pct_per_day=1)])
    pack.step(10 * 86_400)
    assert pack.cells[0].soc == approx(0.4)


@pytest.mark.parametrize("kind", CELL_TYPES.values())
@pytest.mark.parametrize("step_s", [5, 300])
def test_the_charger_tapers_at_its_voltage_whatever_the_step(kind, step_s):
    pack = pack_of(kind, [0.9, 0.9], Paths(charge=True), charger_a=5)
    currents = []
    for _ in range(7200 // step_s):
        pack.step(step_s)
        currents.append(pack.current_a)
        assert max(pack.cell_v) < kind.charge_v + 0.002
    assert currents[0] == 5
    assert 0 <= currents[-1] < 0.1
    assert pack.cells[0].soc == approx(1, abs=0.006)


@pytest.mark.parametrize(
    ("paths", "forced_a", "flows_a"),
    [
        (Paths(load=True), 4, 0),
        (Paths(charge=True), 4, 4),
        (Paths(trickle=True), 4, 0.3),
        (Paths(charge=True), -4, 0),
        (Paths(load=True), -4, -4),
    ],
)
def test_current_needs_its_own_switch(paths, forced_a, flows_a):
    assert pack_of(LFP, [0.5], paths, forced_a=forced_a).current_a == flows_a


def test_a_bleeding_cell_reads_low_and_its_neighbours_high():
    pack = pack_of(NMC, [0.5] * 3, Paths(bleeding=(2,)), lead_mohm=50)
    amps = NMC.rest_v(0.5) / (5.6 + 0.1 + 0.006)
    taps = pack.tap_v()
    errors = [taps[n + 1] - taps[n] - pack.cell_v[n] for n in range(3)]
    assert pack.bleed_a == approx([0, amps, 0])
    assert errors == approx([0.05 * amps, -0.1 * amps, 0.05 * amps])


def test_neighbouring_bleeders_obey_ohms_law_at_the_bench_end():
    pack = pack_of(NMC, [0.2, 0.5, 0.9, 0.7], Paths(bleeding=(1, 2, 3)), lead_mohm=500)
    taps = pack.tap_v()
    assert pack.bleed_a[:3] == approx([(taps[n + 1] - taps[n]) / 5.6 for n in range(3)])


def test_the_ledger_matches_the_charge_lost_and_the_fan_cools():
    still = pack_of(LFP, [0.8], Paths(bleeding=(1,)))
    blown = pack_of(LFP, [0.8], Paths(bleeding=(1,), fan=True))
    for pack in (still, blown):
        pack.step(3600)
    ledger = still.channels[0]
    assert ledger.bled_ah == approx((0.8 - still.cells[0].soc) * 10)
    assert ledger.lost_wh == ledger.bled_wh == approx(ledger.bled_ah * 3.33, rel=0.01)
    assert ledger.last_bleed_s == approx(3600)
    assert (ledger.resistor_c, blown.channels[0].resistor_c) == approx((74, 54), abs=1)


def test_a_converter_loses_what_its_efficiency_says():
    pack = pack_of(NMC, [0.5, 0.4], Paths(transfer=((1, 2),)))
    pack.step(1800)
    assert pack.cells[0].soc == approx(0.45)
    assert pack.cells[1].soc - 0.4 == approx(0.05 * 0.85, rel=0.01)
    assert pack.channels[0].lost_wh == approx(0.15 * 0.5 * 3.71, rel=0.01)
    assert pack.channels[0].bled_ah == 0


def test_a_cells_own_supply_fills_it_alone():
    pack = pack_of(NMC, [0.5, 0.9], Paths(cell_charge=(2,)))
    assert (pack.current_a, pack.cell_a) == (0, [0, 1.5])
    pack.step(4 * 3600)
    assert pack.cell_v == approx([NMC.rest_v(0.5), 4.2])


@pytest.mark.parametrize(
    ("log", "kind", "capacity_ah", "most_mv"),
    [("lfp/plett_a123_dyn_25c", LFP, 2.03, 20), ("nmc/lg_hg2_us06_25c", NMC, 2.78, 30)],
)
def test_cells_follow_measured_ones(data, log, kind, capacity_ah, most_mv):
    assert compare(data / f"{log}.csv", kind, capacity_ah).fitted_middle_mv < most_mv
