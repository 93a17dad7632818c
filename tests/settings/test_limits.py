import json

import pytest

from bmsd.errors import InputError
from bmsd.settings.chemistry import CHEMISTRIES, chemistry_name
from bmsd.settings.loader import load_settings, log_settings
from bmsd.settings.profiles import profile_path

PRESETS = [name for name, chemistry in CHEMISTRIES.items() if chemistry.preset]
INTERFACE = """\
pack: {id: bench-1, chemistry: lfp, cells: 10, capacity_ah: 20}
limits:
  cell_max_v: 3.65
  cell_min_v: 2.5
  charge_max_a: 5
  discharge_max_a: 20
  charge_min_c: 0
  charge_max_c: 45
  discharge_min_c: -20
  discharge_max_c: 60
balancing: {strategy: hysteresis, resistor_ohms: 5.6, start_mv: 50, stop_mv: 10}
mqtt: {host: 127.0.0.1, port: 1883}
"""
CUSTOM = """\
pack: {chemistry: custom, cells: 4, capacity_ah: 5}
limits: {cell_max_v: 4.35, cell_min_v: 3, cell_deep_v: 2.5, cell_floor_v: 2,
  charge_min_c: 0, charge_max_c: 45, discharge_min_c: -10, discharge_max_c: 55}
"""


def voltages(settings):
    limits, charging = settings.limits, settings.charging
    return [
        *(limits.cell_floor_v, limits.cell_deep_v, limits.cell_min_v),
        *(charging.restart_v, charging.full_v, charging.stop_v, limits.cell_max_v),
    ]


def test_check_prints_the_nesting_of_the_file(cli, tmp_path):
    (path := tmp_path / "bmsd.yaml").write_text(INTERFACE)
    status, out, _ = cli("check", "-c", path, "--json", "--set", "limits.cell_min_v=2.6")
    printed = json.loads(out)
    assert status == 0
    assert printed["pack"] == {"id": "bench-1", "chemistry": "lfp", "cells": 10, "capacity_ah": 20}
    assert (printed["limits"]["cell_min_v"], printed["mqtt"]["host"]) == (2.6, "127.0.0.1")


def test_check_refuses_with_status_2_and_prints_no_settings(cli):
    status, out, err = cli("check", "-c", profile_path("lfp-10s"), "--set", "limits.cell_max_v=4.2")
    assert (status, out) == (2, "")
    assert "--set limits.cell_max_v: 4.2 V is beyond the hard bounds for LiFePO4" in err


def test_check_says_what_is_unprotected(cli):
    sets = ("hardware.current=none", "hardware.temperatures=none", "hardware.pins.charge=8")
    status, _, err = cli("check", "-c", profile_path("lfp-10s"), *(f"--set={s}" for s in sets))
    assert status == 0
    for words in ("reviewed", "current limits do not", "temperature limits do not", "pulls up"):
        assert words in err


def test_the_reference_profile_is_the_interface_without_a_broker(load):
    assert load_settings(profile_path("lfp-10s")) == load(INTERFACE, "mqtt.host=null")


def test_presets(load):
    assert voltages(load()) == [1.0, 1.9, 2.5, 3.34, 3.45, 3.62, 3.65]
    assert voltages(load("", "pack.chemistry=nmc")) == [1.5, 2.3, 3.0, 4.05, 4.15, 4.21, 4.25]
    assert load().balancing.min_v == 3.35
    assert load("", "pack.chemistry=nmc").balancing.min_v == 3.3


@pytest.mark.parametrize("chemistry", PRESETS)
@pytest.mark.parametrize("key", ["cell_max_v", "cell_min_v"])
def test_a_lone_limit_works_up_to_its_hard_bound_and_no_further(load, refusal, chemistry, key):
    low, high = CHEMISTRIES[chemistry].bounds[key]
    for value in (low, (low + high) / 2, high):
        loaded = voltages(load("", f"pack.chemistry={chemistry}", f"limits.{key}={value}"))
        assert loaded == sorted(set(loaded))
    for value in (low - 0.01, high + 0.01):
        assert "hard bounds" in refusal("", f"pack.chemistry={chemistry}", f"limits.{key}={value}")


def test_defaults_give_way(load):
    assert voltages(load("limits: {cell_max_v: 3.5}"))[3:] == [3.34, 3.42, 3.47, 3.5]
    assert load("limits: {cell_max_v: 4.0}", "pack.chemistry=nmc").charging.stop_v == 3.96
    assert load("limits: {discharge_max_c: 35}").limits.charge_max_c == 35
    assert load("balancing: {start_mv: 8}").balancing.stop_mv == 4
    assert load("fan: {on_c: 30}").fan.off_c == 28
    assert load("hardware: {latch_timeout_s: 0.5}").standby.period_s == 0.3


def test_a_new_chemistry_moves_only_the_limits_that_repeat_the_old_preset(load):
    limits = load(INTERFACE, "pack.chemistry=nmc").limits
    assert (limits.cell_max_v, limits.cell_min_v) == (4.25, 3.0)
    limits = load(INTERFACE.replace("2.5", "2.8"), "pack.chemistry=nmc").limits
    assert (limits.cell_max_v, limits.cell_min_v) == (4.25, 2.8)
    assert load(INTERFACE, "limits.cell_min_v=2.5", "pack.chemistry=nmc").limits.cell_min_v == 2.5


def test_a_custom_chemistry_needs_every_limit(load, refusal):
    assert voltages(load(CUSTOM))[3:] == [4.15, 4.25, 4.31, 4.35]
    assert refusal("", "pack.chemistry=custom").count("is missing") == 8
    assert "hard bounds" in refusal(CUSTOM, "limits.cell_max_v=43.5")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("limits: {cell_max_v: 3.1, cell_min_v: 3.2}", "3.2 must be below limits.cell_max_v"),
        ("limits: {charge_min_c: 50}", "50 must be below limits.charge_max_c"),
        ("charging: {stop_v: 3.65}", "3.65 must be below limits.cell_max_v"),
        ("balancing: {stop_mv: 60}", "60 must be below balancing.start_mv"),
        ("balancing: {start_mv: 0.05}", "if it is volts, write 50"),
        ("charging: {soc_min: 0.8, soc_max: 0.2}", "0.8 must be below charging.soc_max"),
    ],
)
def test_values_out_of_order_give_one_message(refusal, text, message):
    assert refusal(text).startswith("bmsd.yaml:2: ")
    assert message in refusal(text)


def test_current_limits_follow_the_capacity_as_far_as_the_sensor_goes(load):
    def limits(*overrides):
        loaded = load("", *overrides).limits
        return loaded.charge_max_a, loaded.discharge_max_a

    assert limits("pack.capacity_ah=5") == (5, 10)
    assert limits("pack.capacity_ah=90") == (24.6, 24.6)
    assert limits("hardware.current=acs712") == (5, 5)
    assert limits("hardware.current=none", "limits.charge_max_a=5") == (None, None)


def test_paths_follow_the_file_or_the_working_directory(load, tmp_path, monkeypatch):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    loaded = load("service: {state_dir: state}\nmqtt: {ca_file: ca.pem}", "soc.model=cell.yaml")
    assert loaded.service.state_dir == str(tmp_path / "state")
    assert loaded.mqtt.ca_file == str(tmp_path / "ca.pem")
    assert loaded.soc.model == str(elsewhere / "cell.yaml")
    assert load("", "pack.id=a").service.socket == "/run/bmsd/a/control.sock"


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("limits.cell_min_v", "dotted.key=value"),
        ("=1", "dotted.key=value"),
        ("limits.cellmin_v=2.6", "did you mean cell_min_v?"),
        ("cell_min_v=2.6", "under `limits:`"),
        ("limits.cell_min_v=2,6", "write 2.6"),
        ("limits.cell_min_v.x=1", "one value"),
        ("hardware.bleed=[1,", "brackets"),
        ("hardware.cells.0.gain=1", "counted from 1"),
        ("pack.id=a/b", "not allowed"),
    ],
)
def test_a_bad_override_names_its_flag(refusal, override, words):
    assert refusal("", override).startswith(f"--set {override.partition('=')[0]}")
    assert words in refusal("", override)


def test_a_log_has_current_limits_only_where_given():
    plain = log_settings("LiFePO4", 4, 90, temperatures=2, has_current=True)
    assert (plain.limits.charge_max_a, plain.limits.discharge_max_a) == (None, None)
    assert [t.cells for t in plain.hardware.temperatures] == [(1, 2), (3, 4)]
    limited = log_settings(
        "lfp", 2, 90, temperatures=3, has_current=True, overrides=["limits.discharge_max_a=300"]
    )
    assert (limited.limits.charge_max_a, limited.limits.discharge_max_a) == (None, 300)
    assert [t.cells for t in limited.hardware.temperatures] == [(1,), (1,), (2,)]


def test_a_log_takes_limits_from_a_file_but_not_its_wiring():
    path = profile_path("lfp-10s")
    loaded = log_settings("nmc", 3, None, temperatures=0, has_current=False, path=path)
    assert (loaded.pack.cells, loaded.pack.capacity_ah, loaded.limits.cell_max_v) == (3, 20, 4.25)
    assert (loaded.hardware.temperatures, loaded.hardware.current.sensor) == ((), "none")


def test_unknown_names_list_the_choices():
    with pytest.raises(InputError, match="lfp, nmc"):
        chemistry_name("lead")
    with pytest.raises(InputError, match="lfp-10s"):
        profile_path("../pyproject")
