import msgspec
import pytest

from bmsd.errors import InputError
from bmsd.settings.doubts import doubts
from bmsd.settings.dump import dump_settings
from bmsd.settings.fitting import fitted
from bmsd.settings.loader import build_settings, load_settings, log_settings
from bmsd.settings.profiles import profile_path

WORKSHOP = profile_path("workshop-16s")


def test_no_wire_follows_the_pack():
    bench = load_settings(WORKSHOP)
    fixed = {"chemistry": "lfp", "cells": 16, "capacity_ah": 20}
    assert bench.hardware == build_settings({"pack": fixed}, ["hardware.pack_voltage={}"]).hardware
    assert load_settings(WORKSHOP, ["pack.cells=10"]).hardware == bench.hardware
    small = fitted(bench, "nmc", 10, 14).hardware
    assert (small.cells, small.bleed) == (bench.hardware.cells[:10], bench.hardware.bleed[:10])
    assert small.pack_voltage == bench.hardware.pack_voltage and bench.web.private


def test_each_type_has_its_own_limits_and_no_rating_moves_them():
    bench = load_settings(WORKSHOP, ["bench.pack_types.nmc.limits.charge_max_a=3"])
    lfp, nmc = fitted(bench, "lfp", 10, 150), fitted(bench, "nmc", 13, 1)
    assert (lfp.limits.cell_max_v, lfp.charging.stop_v, lfp.limits.charge_max_a) == (3.65, 3.62, 5)
    assert (nmc.limits.cell_max_v, nmc.charging.stop_v, nmc.limits.charge_max_a) == (4.25, 4.21, 3)


def test_what_check_prints_loads_back_equal(tmp_path):
    bench = load_settings(WORKSHOP, ["bench.pack_types.lfp.charging.tail_c=0.1"])
    (tmp_path / "all.yaml").write_text(dump_settings(bench))
    assert load_settings(tmp_path / "all.yaml") == bench
    assert build_settings(msgspec.to_builtins(bench)) == bench


def test_a_list_of_types_takes_the_presets():
    bench = build_settings({"bench": {"channels": 8, "pack_types": ["LiFePO4", "Li-ion"]}})
    assert [own.limits.cell_min_v for own in bench.bench.pack_types.values()] == [2.5, 3.0]


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("cell_max_v: 4.25", "cell_max_v: 4.5", r":14: limits.cell_max_v: .* bounds for NMC"),
        ("cell_max_v: 4.25", "cell_maxv: 4.2", r":14: .*did you mean cell_max_v"),
        ("  charge_max_a: 5", "  cell_max_v: 3.6", r":18: .* has no effect"),
        ("  channels: 16", "", "bench.channels: is missing"),
        ("    nmc:", "    lead:", "'lead' is not known"),
        ("  id: bench-1", "  cells: 17", "17 cells do not fit 16 channels"),
        ("  id: bench-1", "  chemistry: lto", "not among bench.pack_types"),
        ("resistor_ohms: 5.6", "resistor_ohms: 3", "at 4.25 V, over its rating"),
    ],
)
def test_a_slip_is_refused_with_its_line(tmp_path, old, new, problem):
    (tmp_path / "a.yaml").write_text(WORKSHOP.read_text().replace(old, new))
    with pytest.raises(InputError, match=problem):
        load_settings(tmp_path / "a.yaml")


def test_every_type_is_doubted():
    (doubt,) = doubts(load_settings(WORKSHOP, ["bench.pack_types.nmc.limits.cell_min_v=2.5"]))
    assert "the preset for LiFePO4" in doubt


def test_a_log_is_judged_by_the_limits_of_its_own_type():
    flags = {"path": WORKSHOP, "overrides": ["bench.pack_types.nmc.limits.cell_max_v=4.2"]}
    settings = log_settings("nmc", 96, 50, temperatures=1, has_current=True, **flags)
    assert (settings.limits.cell_max_v, settings.channels) == (4.2, 96)
