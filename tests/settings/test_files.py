"""Files as people write them: each form either gives the right value or names its fault."""

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bmsd.errors import InputError
from bmsd.settings import syntax
from bmsd.settings.dump import dump_settings
from bmsd.settings.loader import build_settings, load_settings
from bmsd.settings.profiles import profile_path
from bmsd.text import open_text

TEXT = """\
pack: {chemistry: lfp, cells: 4, capacity_ah: 20}
limits:
  charge_max_c: 40  # °C
mqtt: {username: "Zoë"}
"""


@pytest.fixture(params=["libyaml", "python"], autouse=True)
def parser(request, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(syntax, "_LOADER", yaml.SafeLoader)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    path = tmp_path / "bmsd.yaml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    loaded = load_settings(path)
    assert (loaded.limits.charge_max_c, loaded.mqtt.username) == (40, "Zoë")


def test_a_legacy_byte_deep_in_a_stream(tmp_path):
    path = tmp_path / "log.csv"
    path.write_bytes(b"1,2\n" * 50_000 + b"25 \xb0C\n")
    with open_text(path) as file:
        assert file.readlines()[-1] == "25 °C\n"


@pytest.mark.parametrize("written", ['"3.6"', "'3.6'", "36e-1", "0.36E1", "+3.60", "3.6\t# V"])
def test_spellings_of_a_number(load, written):
    assert load(f"limits:\n  cell_max_v: {written}\n").limits.cell_max_v == 3.6


@pytest.mark.parametrize("written", ["LiFePO4", "LFP", "lifepo4", "LiFePO₄"])
def test_spellings_of_a_chemistry(load, written):
    assert load(f"pack: {{chemistry: {written}, cells: 4, capacity_ah: 9}}").pack.chemistry == "lfp"


@pytest.mark.parametrize("name", ["no", "on", "010", "1e3", "2025-13-01", "0x48"])
def test_a_name_stays_as_written(load, name):
    loaded = load(f"pack: {{id: {name}, chemistry: lfp, cells: 4, capacity_ah: 9}}")
    assert loaded.pack.id == name
    assert load(dump_settings(loaded)) == loaded


def test_other_forms_that_simply_work(load):
    loaded = load(
        "balancing:\n  auto: no\n  settle_s: 1e-3\n"
        "limits:\n\xa0\xa0discharge_min_c: \u221210\n  charge_min_c: -.5\n"
        "mqtt:\n  # host: broker\n"
        "hardware:\n  reviewed: Yes\n"
        "  current: {chip: &trunk {address: 0x41, bus: 3}}\n"
        "lcd: {chip: {<<: *trunk, address: 0x27}}\n"
    )
    assert (loaded.balancing.auto, loaded.balancing.settle_s) == (False, 0.001)
    assert (loaded.limits.discharge_min_c, loaded.limits.charge_min_c) == (-10, -0.5)
    assert (loaded.hardware.reviewed, loaded.mqtt.host) == (True, None)
    assert (loaded.lcd.chip.address, loaded.lcd.chip.bus) == (0x27, 3)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("limits:\n  cell_maxv: 3.6", 3, "did you mean cell_max_v?"),
        ("limit:\n  cell_max_v: 3.6", 2, "did you mean limits?"),
        ("limits:\ncell_max_v: 3.6", 3, "belongs under `limits:`"),
        ("limits.cell_max_v: 3.6", 2, "nest the parts"),
        ("limits:\n  cell_max_v: 3.6\n  cell_max_v: 3.5", 4, "duplicate key 'cell_max_v'"),
        ("limits:\n  cell_max_v: .nan", 3, "NaN"),
        ("limits:\n  cell_max_v: 1e999", 3, "finite"),
        ("limits:\n\tcell_max_v: 3.6", 3, "tab"),
        ("limits:\n  cell_max_v:\t3.6", 3, "tab"),
        ("limits:\n  cell_max_v: 3,65", 3, "write 3.65"),
        ("limits: {cell_max_v: 3,65, cell_min_v: 2.6}", 2, "write 3.65"),
        ("limits:\n  cell_max_v: 3650", 3, "millivolts, so write 3.65"),
        ("limits:\n  cell_min_v: 2500", 3, "millivolts, so write 2.5"),
        ("limits:\n  cell_max_v: 3.65 V", 3, "number alone"),
        ("limits:\n  cell_max_v: 3.65# top", 3, "space before the #"),
        ("limits:\n  cell_max_v: yes", 3, "not a number"),
        ("limits:\n  cell_max_v: #3.6", 3, "has no value"),
        ("limits:\n  charge_max_a:", 3, "has no value"),
        ("limits:\n  cell_max_v:3.6", 2, "note the space"),
        ("limits:\n  cell_max_v: [3.6]", 3, "one value"),
        ("limits:\n  cell_max_v: 3.6\n   cell_min_v: 2.6", 4, "indentation"),
        ("limits: {cell_max_v: 3.6\nfan: {}", 2, "bracket"),
        ("mqtt:\n  host: 'broker\n  port: 1", 3, "quote"),
        ("mqtt: {port: 1883.5}", 2, "whole number"),
        ("mqtt: {tls: maybe}", 2, "neither true nor false"),
        ("mqtt: {port: 70000}", 2, "at most 65535"),
        ("hardware:\n  pins: {fan: 010}", 3, "octal"),
        ("hardware:\n  current:", 3, "has no value"),
        ("hardware:\n  temperatures:", 3, "takes a list"),
        ("balancing: {strategy: hysterisis}", 2, "did you mean hysteresis?"),
        ("fan: !!python/object:os.system {}", 2, "tags"),
        ("fan: *nowhere", 2, "anchor"),
        ("fan: &loop [*loop]", 2, "anchor"),
        ("---\nfan: {}", 3, "second document"),
        ("```", 2, "Markdown fence"),
        ("mqtt: {host: \u201cbroker\u201d}", 2, "typographic quotes"),
        ("hardware: {temperatures: [{cells: {1: 1}}]}", 2, "takes a list"),
        ("fan: \x00", 2, "control character"),
        ("fan: " + "[" * 100_000, 2, "nested more than 16"),
        ("a: &a 1\nb: [" + "*a," * 2001 + "]", 3, "2,000 aliases"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_one_fault_gives_one_message_with_its_line(refusal, text, line, words):
    message = refusal(text + "\n")
    assert message.startswith(f"bmsd.yaml:{line}: ")
    assert words in message


def test_an_alias_bomb_and_a_huge_file(refusal):
    levels = [f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]" for n in range(9)]
    assert "60,000 values" in refusal("\n".join(["a0: &a0 1", *levels]))
    assert "1,000,000 characters" in refusal("#" * 1_000_000)
    assert refusal("".join(f"key{n}: 1\n" for n in range(500))).startswith("the first 50 problems")


def test_every_fault_is_reported_at_once(refusal):
    message = refusal(
        "pack: {chemistry: lfp, cells: 10, capacity_ah: many}\n"
        "limits:\n"
        "  cell_max_v: 4.2\n"
        "  cell_minv: 2.5\n"
        "\tcharge_max_a: 5\n"
        "  discharge_max_a: 100\n"
        "balancing: {resistor_ohms: 1}\n"
        "hardware: {pins: {fan: 21}}\n",
        "fan.on_c=hot",
    )
    places = [line.split(": ")[0] for line in message.splitlines()[1:]]
    assert places == [*(f"bmsd.yaml:{n}" for n in (1, 3, 4, 5, 6, 7, 8)), "--set fan.on_c"]


@pytest.mark.parametrize(
    ("text", "overrides"),
    [
        ("mqtt: {password: hunter2}", ()),
        ("mqtt: {password:hunter2}", ()),
        ("mqtt:\n  password: hunter2: x", ()),
        ("mqtt:\n  password: *hunter2", ()),
        ("mqtt:\n  password: !hunter2", ()),
        ("mqtt: {host: 'mqtt://me:hunter2@broker'}", ()),
        ("", ("mqtt.password=hunter2",)),
        ("", ("mqtt.password:hunter2",)),
    ],
)
def test_no_refusal_shows_a_password(refusal, text, overrides):
    assert "hunter2" not in refusal(text, *overrides)


def test_an_inline_password_points_to_the_file(refusal):
    assert "mqtt.password_file" in refusal("mqtt: {password: hunter2}")


@pytest.mark.parametrize("content", [b"", b"# nothing\n", b"- 1\n", b"\x89PNG\r\n\x1a\n\0\0", None])
def test_what_is_no_settings_file(tmp_path, content):
    path = tmp_path / "bmsd.yaml"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=r"bmsd\.yaml"):
        load_settings(path)


SAMPLE = dump_settings(build_settings({"pack": {"chemistry": "lfp", "cells": 2, "capacity_ah": 5}}))
PIECES = [*"{}[]:,-&*#'\"\n\t 09", "null", "1e300", "1e-320", "none", "<<: ", "{1: 1}"]


@settings(max_examples=60, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    text=st.sampled_from([SAMPLE, profile_path("lfp-10s").read_text()]),
    edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), st.sampled_from(PIECES))),
)
def test_a_damaged_file_loads_or_is_refused(tmp_path, text, edits):
    for share, cut, piece in edits:
        at = int(share * len(text))
        text = text[:at] + piece + text[at + cut :]
    path = tmp_path / "bmsd.yaml"
    path.write_text(text)
    try:
        loaded = load_settings(path)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert 3.0 <= loaded.limits.cell_max_v <= 3.8
