"""Packs behind a board's balancer, from `connect`'s log to the verdict."""

import json
from random import Random

import pytest

from bmsd.connect import record
from bmsd.sim.physics.cell import Cell
from bmsd.sim.physics.cell_types import LFP, NMC
from drivers.bms.sample import Sample
from tests.marks import long

STEP_S = 20
CYCLE = [(300, 0), (20000, -6), (1800, 0), (30000, 3), (3600, 0)]
RIDE_AND_NIGHT = [(300, 0), (7000, -5), (36000, 0)]
KINDS = {"nmc": (NMC, 3.1, 4.19), "lfp": (LFP, 2.7, 3.58)}


@pytest.fixture
def verdict(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(record, "STALE_S", STEP_S)

    def run(chemistry, plan, rated_a, size=1.0):
        """Cell 7 has this `size`. Over 10 mV, the balancer takes and gives by turns."""
        (kind, empty_v, full_v), random = KINDS[chemistry], Random(4)
        sizes = [random.gauss(1, 0.012) * (size if n == 7 else 1) for n in range(1, 14)]
        cells = [Cell(kind, 14 * s, soc=1 - 0.05 / s + random.gauss(0, 0.004)) for s in sizes]
        errors_v = [random.uniform(-0.003, 0.003) for _ in cells]
        log, time_s, extra_a = record.Record(tmp_path / "log.csv"), 0, {}
        for duration_s, most_a in plan:
            for _ in range(duration_s // STEP_S):
                time_s += STEP_S
                amps, volts = most_a / 3 if most_a < 0 and time_s % 600 > 400 else most_a, []
                for k, cell in enumerate(cells):
                    cell.step(amps + extra_a.get(k, 0), STEP_S, 25)
                    volts.append(round(cell.volts(amps + extra_a.get(k, 0)) + errors_v[k], 3))
                high_v, low_v = max(volts), min(volts)
                on = high_v - low_v > 0.01
                extra_a = {volts.index(high_v): -rated_a / 2, volts.index(low_v): 0.45 * rated_a}
                extra_a = extra_a if on else {}
                told = {"temps_c": (25,), "balancer_on": on, "active_balancer": True}
                log.add(time_s, Sample(cell_v=volts, current_a=amps, pack_v=0, **told), 1)
                if (amps < 0 and low_v < empty_v) or (amps > 0 and high_v > full_v):
                    break
        flags = "--chemistry", chemistry, "--capacity-ah", 14, "--json"
        return json.loads(cli("diagnose", log.path, *flags)[1])

    return run


@pytest.mark.parametrize(
    ("chemistry", "plan", "rated_a"),
    [("nmc", CYCLE, 2), long("lfp", CYCLE, 0.6), long("nmc", RIDE_AND_NIGHT, 0.6)],
)
def test_a_sound_pack_gets_no_finding(verdict, chemistry, plan, rated_a):
    found = verdict(chemistry, plan, rated_a)
    assert not found["suspects"] and not found["hazards"]
    assert any("active balancer" in note for note in found["notes"])


@pytest.mark.parametrize(
    ("chemistry", "plan", "rated_a", "size"),
    [long("nmc", CYCLE, 2, 0.75), long("lfp", CYCLE, 2, 0.75), ("lfp", RIDE_AND_NIGHT, 0.6, 0.5)],
)
def test_a_weak_cell_is_named_and_no_other(verdict, chemistry, plan, rated_a, size):
    found = verdict(chemistry, plan, rated_a, size)
    assert found["suspects"] == [7] and found["verdict"] != "healthy"


@pytest.mark.parametrize(
    ("span_s", "drawn_a", "bled", "leaks"),
    [
        (86400, {3: 0.05}, {3}, False),
        (7200, {3: 1.5}, {3}, False),
        (86400, {3: 0.05}, set(), True),
        (7200, {3: 1.5, 1: 0.05, 2: 0.05, 4: 0.05, 5: 0.05}, {1, 2, 4, 5}, True),
    ],
)
def test_a_passive_balancers_flags_excuse_the_bled_cells_only(
    cli, tmp_path, span_s, drawn_a, bled, leaks
):
    cells, log = [Cell(NMC, 14, soc=0.8) for _ in range(5)], record.Record(tmp_path / "log.csv")
    step_s = span_s // 400
    for time_s in range(0, span_s, step_s):
        for n, cell in enumerate(cells, 1):
            cell.step(-drawn_a.get(n, 0), step_s, 25)
        volts = [round(cell.volts(), 3) for cell in cells]
        log.add(time_s, Sample(cell_v=volts, current_a=0, pack_v=0, balancing=frozenset(bled)), 1)
    found = json.loads(cli("diagnose", log.path, "--capacity-ah", 14, "--json")[1])
    assert [(h["code"], h["cell"]) for h in found["hazards"]] == [("cell_leak", 3)] * leaks
    assert leaks or "self_discharge" not in found["cells"][2]["findings"]
