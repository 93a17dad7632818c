"""Danger comes first, and a logger's hiccups are not danger."""

import numpy as np
import pytest

from tests.analysis.diagnosis.packs import diagnosed, legs, volts

PARKED, LOADED, CHARGING = ((600, 0),), ((60, 0), (400, -5), (140, 0)), ((60, 0), (1200, 3))


def codes(found):
    return [(hazard["code"], hazard["cell"]) for hazard in found["hazards"]]


@pytest.fixture
def log(cli, tmp_path):
    def diagnose(parts, spoil=lambda cell_v: None, *flags, temp_c=None, period_s=2, **odd):
        time_s, amps = legs(*parts, period_s=period_s)
        spoil(cell_v := volts(time_s, amps, **odd))
        temp_c = temp_c and np.interp(time_s, *zip(*temp_c, strict=True))
        return diagnosed(cli, tmp_path, time_s, amps, cell_v, *flags, temp_c=temp_c)

    return diagnose


def put(rows, cells, value):
    return lambda cell_v: cell_v.__setitem__((rows, cells), value)


def test_heat_outranks_imbalance_and_says_what_to_do(log, tmp_path):
    found = log(PARKED, temp_c=[(0, 25), (400, 25), (600, 110)], soc=0.9, behind={2: 0.2})
    assert (found["verdict"], found["next_test"], found["suspects"]) == ("unsafe", None, [2])
    assert set(codes(found)) == {("over_temperature", None), ("temperature_rise", None)}
    assert found["summary"].startswith("Unsafe: do not charge or use this pack.")
    assert "keep clear" in found["summary"]
    assert "<h1>Unsafe" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("parts", "spoil", "code"),
    [
        (CHARGING, put(slice(400, None), 2, np.linspace(4.1, 4.6, 230)), "over_voltage"),
        (LOADED, put(slice(100, 230), 2, np.linspace(3.7, 1.6, 130)), "deep_discharge"),
        (LOADED, put(slice(100, 230), 2, np.linspace(3.7, -0.6, 130)), "cell_reversed"),
        (LOADED, put(slice(200, 230), 2, 0.2), "deep_discharge"),
        (LOADED, put(slice(200, 230), 2, -0.4), "cell_reversed"),
        (PARKED, put(slice(None), 2, np.linspace(1.5, 1.49, 300)), "deep_discharge"),
    ],
)
def test_a_cell_far_out_is_unsafe_and_comes_first(log, parts, spoil, code):
    found = log(parts, spoil, soc=0.6, joint={6: 0.01})
    assert (found["verdict"], codes(found), found["suspects"][0]) == ("unsafe", [(code, 3)], 3)


@pytest.mark.parametrize(
    ("parts", "leak_a", "period_s"),
    [(CHARGING, 8, 2), (((7200, 0),), 1.5, 10), (((3e5, 0),), 0.08, 600)],
)
def test_a_cell_that_falls_on_charge_or_leaks_fast(log, parts, leak_a, period_s):
    found = log(parts, period_s=period_s, leak_a={4: leak_a})
    assert (found["verdict"], codes(found)) == ("unsafe", [("cell_leak", 4)])


@pytest.mark.parametrize("value", [0, 0.9, 5.0, 65.535])
def test_one_bad_sample_is_no_hazard(log, value):
    def spoil(cell_v):
        cell_v[[50, 120, 121, 299], [1, 4, 4, 0]] = value

    found = log(LOADED, spoil, temp_c=[(0, 25), (98, 25), (100, 511), (102, 25), (600, 26)])
    assert (found["hazards"], found["suspects"]) == ([], [])


def test_a_loose_wire_and_a_channel_that_is_no_cell_are_named_as_such(log):
    def spoil(cell_v):
        cell_v[200:, 1:3] += (-1.8, 1.8)
        cell_v[:, 6] *= 4

    found = log(PARKED, spoil)
    assert (found["verdict"], found["hazards"]) == ("inconclusive", [])
    assert "Channel 7 reads 16 V, which no cell can" in " ".join(found["notes"])
    assert "Cells 2 and 3 read as a loose or swapped sense wire" in " ".join(found["notes"])


def test_a_little_past_a_limit_is_no_hazard(log):
    assert log(PARKED, put(slice(None), 0, 4.27), soc=1.0)["hazards"] == []


def test_a_hazard_that_every_cell_shares_is_said_once(log):
    found = log(CHARGING, put(slice(400, None), slice(None), np.linspace(4.1, 4.6, 230)[:, None]))
    assert codes(found) == [("over_voltage", None)]


@pytest.mark.parametrize(
    ("parts", "others_v", "began_v", "unsafe"),
    [(CHARGING, 3.37, 3.37, True), (PARKED, 3.3, 4.0, True), (CHARGING, 3.55, 3.55, False)],
)
def test_one_high_cell_is_judged_by_the_chemistry_of_the_rest(
    log, parts, others_v, began_v, unsafe
):
    def spoil(cell_v):
        cell_v[:] = others_v + 0.05 * (cell_v - cell_v.mean())
        cell_v[:, 2] = np.linspace(began_v, 4.1, len(cell_v))

    found = log(parts, spoil)
    assert codes(found) == [("over_voltage", 3)] * unsafe
    assert ("is LiFePO4, cell 3 went far over full" in " ".join(found["notes"])) != unsafe
    found = log(parts, spoil, "--chemistry", "nmc")
    assert not found["hazards"] and "LiFePO4" not in " ".join(found["notes"])
