"""A value that is valid but probably a slip is used, and named."""

import re

import pytest
from msgspec import inspect

from bmsd.errors import InputError
from bmsd.settings.chemistry import CHEMISTRIES
from bmsd.settings.doubts import doubts, numbers
from bmsd.settings.loader import build_settings, load_settings
from bmsd.settings.profiles import profile_names, profile_path
from bmsd.settings.schema import Settings
from tests.settings.test_limits import CUSTOM, INTERFACE, PRESETS, voltages

# A bench with one of everything, so that every numeric key is present.
EVERYTHING = {
    "pack": {"chemistry": "lfp", "cells": 2, "capacity_ah": 5},
    "balancing": {"heat_budget_w": 5, "top_v": 3.55},
    "lcd": {"chip": {"address": 0x27}},
    "hardware": {"pack_voltage": {}, "current": {"sensor": "shunt", "chip": {"address": 0x40}}},
}


def numeric_keys(kind, key=""):
    if isinstance(kind, inspect.StructType):
        for field in kind.fields:
            yield from numeric_keys(field.type, f"{key}.{field.name}".lstrip("."))
    elif isinstance(kind, inspect.UnionType):
        for option in kind.types:
            yield from numeric_keys(option, key)
    elif isinstance(kind, inspect.CollectionType):
        yield from numeric_keys(kind.item_type, f"{key}.1")
    elif isinstance(kind, inspect.IntType | inspect.FloatType):
        yield key, kind


def noticed(key, value):
    key, value = (key[:-2], [value]) if key.endswith(".1") else (key, value)
    try:
        return bool(doubts(build_settings(EVERYTHING, [f"{key}={value}"])))
    except InputError as error:
        assert "unknown key" not in str(error)
        return True


def test_no_number_lacks_a_range():
    assert doubts(build_settings(EVERYTHING)) == ()
    unbounded = [
        key
        for key, kind in numeric_keys(inspect.type_info(Settings))
        if (kind.le is None and not noticed(key, 10**7))
        or (kind.ge is None and kind.gt is None and not noticed(key, -(10**7)))
    ]
    assert unbounded == []


def test_no_quantity_can_be_a_thousand_times_off_in_silence():
    silent = [
        (key, value * factor)
        for key, value in numbers(build_settings(EVERYTHING))
        if isinstance(value, float) and value > 0 and not re.search(r"\.[2-9]\b", key)
        for factor in (1000, 0.001)
        if not noticed(key, value * factor)
    ]
    assert silent == []


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("charging.tail_c=5", "if that is per cent, write 0.05"),
        ("charging.tail_c=1", "if that is amps, write 0.05"),
        ("balancing.top_v=3550", "if that is millivolts, write 3.55"),
        ("balancing.top_v=35.5", "if that is the whole pack's, write 3.55"),
        ("balancing.top_mv_per_k=0.005", "if that is volts, write 5"),
        ("protection.voltage_hysteresis_mv=0.03", "if that is volts, write 30"),
        ("pack.capacity_ah=2500", "if that is mAh, write 2.5"),
        ("fan.on_c=104", "if that is Fahrenheit, write 40"),
        ("charging.max_hours=600", "if that is minutes, write 10"),
        ("hardware.latch_timeout_s=800", "if that is milliseconds, write 0.8"),
        ("hardware.temperatures.3.r25_ohms=10", "if that is kilohms, write 10000"),
        ("charging.stop_v=3.26", "check its digits"),
    ],
)
def test_a_slip_is_named_once(load, override, words):
    (doubt,) = doubts(load("", override))
    assert doubt.startswith(override.replace("=", " is "))
    assert words in doubt


@pytest.mark.parametrize("profile", profile_names())
def test_no_profile_is_doubted(profile):
    assert doubts(load_settings(profile_path(profile))) == ()


@pytest.mark.parametrize("chemistry", PRESETS)
def test_no_preset_and_no_default_that_follows_a_usual_limit_is_doubted(load, chemistry):
    assert doubts(load("", f"pack.chemistry={chemistry}")) == ()
    for top_v in CHEMISTRIES[chemistry].usual_max_v:
        assert doubts(load("", f"pack.chemistry={chemistry}", f"limits.cell_max_v={top_v}")) == ()


def test_a_custom_chemistry_and_a_zero_for_never_are_not_doubted(load):
    assert doubts(load(CUSTOM, "standby.after_min=0", "balancing.top_mv_per_k=0")) == ()


def test_a_gain_is_judged_by_the_cell_that_it_moves(load):
    assert doubts(load("", "hardware.cells.10.gain=0.99")) == ()
    (doubt,) = doubts(load("", "hardware.cells.10.gain=0.99", "hardware.wiring=taps"))
    assert "move cell 10 by -0.420 V" in doubt


@pytest.mark.parametrize("chemistry", ["nmc", "sodium"])
def test_limits_left_over_from_another_chemistry(cli, tmp_path, chemistry):
    (path := tmp_path / "bmsd.yaml").write_text(INTERFACE.replace("lfp", chemistry))
    status, _, err = cli("check", "-c", path)
    assert (status, err.count("warning:")) == (0, 1)
    assert "are 3.65 and 2.5 V, the preset for LiFePO4" in err


def test_a_lower_limit_left_over_alone(load):
    (doubt,) = doubts(load(INTERFACE.replace("lfp", "nmc").replace("3.65", "4.2")))
    assert "limits.cell_min_v is 2.5 V, the preset for LiFePO4" in doubt


@pytest.mark.parametrize("flags", [[], ["--profile=lfp-8s-top"], ["--chemistry=lto"]])
def test_a_new_file_follows_an_edit_of_its_chemistry(cli, tmp_path, flags):
    path = tmp_path / "bmsd.yaml"
    assert cli("init", "-c", path, *flags)[0] == 0
    path.write_text(re.sub(r"chemistry: \w+", "chemistry: nmc", path.read_text()))
    settings = load_settings(path)
    assert (settings.limits.cell_max_v, settings.limits.cell_min_v) == (4.25, 3.0)
    assert doubts(settings) == ()


def test_titanate_and_sodium_presets_stay_within_real_cells(load):
    assert voltages(load("", "pack.chemistry=lto"))[-2:] == [2.66, 2.7]
    assert voltages(load("", "pack.chemistry=sodium"))[-2:] == [3.91, 3.95]


@pytest.mark.parametrize(
    ("chemistry", "override", "top_v"),
    [
        ("lto", "limits.cell_max_v=2.8", 2.8),
        ("lto", "charging.stop_v=2.75", 2.8),
        ("lto", "charging.full_v=2.7", 2.8),
        ("lto", "charging.restart_v=2.62", 2.8),
        ("lto", "balancing.min_v=2.72", 2.8),
        ("sodium", "charging.stop_v=3.96", 4.0),
        ("sodium", "limits.cell_max_v=4.0", 4.0),
    ],
)
def test_a_file_that_relies_on_the_higher_presets_loads_with_a_warning(
    load, chemistry, override, top_v
):
    settings = load("", f"pack.chemistry={chemistry}", override)
    assert settings.limits.cell_max_v == top_v
    assert ["check the datasheet" in doubt for doubt in doubts(settings)] == [True]
