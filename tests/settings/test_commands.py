"""`bmsd init`, `bmsd schema` and `bmsd completion`."""

import json
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml
from msgspec import structs

from bmsd.settings.dump import dump_settings
from bmsd.settings.json_schema import settings_schema
from bmsd.settings.loader import load_settings
from bmsd.settings.profiles import profile_names, profile_path
from tests.settings.test_limits import CUSTOM, INTERFACE
from tests.settings.test_wiring import CONVERTERS, RELAYS, TAPS

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("profile", profile_names())
def test_init_copies_a_profile_with_its_comments(cli, tmp_path, profile):
    path = tmp_path / "etc" / "bmsd.yaml"
    assert cli("init", "-c", path, "--profile", profile, "--id", "left")[0] == 0
    assert load_settings(path) == load_settings(profile_path(profile), ["pack.id=left"])
    assert not load_settings(path).hardware.reviewed
    for comment in re.findall("# (?!yaml-language).*", profile_path(profile).read_text()):
        assert comment in path.read_text()


def test_init_writes_flags_and_never_arms(cli, tmp_path):
    path = tmp_path / "bmsd.yaml"
    sets = ["mqtt.host=pi.local", "hardware.cells.3.gain=1.002", "hardware.pins.fan=null"]
    sets += ["hardware.pins.led=25", "hardware.temperatures=lm35", "hardware.reviewed=true"]
    flags = ["--chemistry", "Li-ion", "--cells", 13, *(f"--set={s}" for s in sets)]
    assert cli("init", "-c", path, *flags)[0] == 0
    loaded = load_settings(path)
    assert (loaded.pack.cells, loaded.limits.cell_max_v, loaded.mqtt.host) == (13, 4.25, "pi.local")
    assert (loaded.hardware.cells[2].gain, loaded.hardware.pins.fan) == (1.002, None)
    assert not loaded.hardware.reviewed


def test_init_keeps_an_existing_file_and_writes_no_bad_one(cli, tmp_path):
    (path := tmp_path / "bmsd.yaml").write_text("mine")
    assert cli("init", "-c", path)[0] == 1
    assert cli("init", "-c", path, "--force", "--cells", 0)[0] == 2
    assert path.read_text() == "mine"
    assert cli("init", "-c", path, "--force")[0] == 0
    assert load_settings(path).pack.cells == 10


def test_init_asks_on_a_terminal_and_again_after_a_bad_answer(tmp_path):
    path = tmp_path / "bmsd.yaml"
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"\nleft\nLiFePO4\nsixteen\n16\n\n")
    command = [sys.executable, "-m", "bmsd", "init", "-c", path]
    subprocess.run(command, stdin=terminal, stdout=terminal, check=True, timeout=60)
    os.close(keyboard)
    os.close(terminal)
    assert structs.astuple(load_settings(path).pack) == ("left", "lfp", 16, 20)


def test_the_shipped_schema_is_current(cli):
    shipped = json.loads((ROOT / "config" / "bmsd.schema.json").read_text())
    assert json.loads(cli("schema")[1]) == shipped, "run: bmsd schema > config/bmsd.schema.json"


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft202012Validator.check_schema(schema := settings_schema())
    return jsonschema.Draft202012Validator(schema)


def test_the_schema_takes_profiles_shorthands_and_dumps(validator, load):
    texts = [profile_path(name).read_text() for name in profile_names()]
    texts += [INTERFACE.replace("lfp", "LiFePO4"), CUSTOM, TAPS, RELAYS, CONVERTERS]
    texts += [INTERFACE + "fan:\nhardware: {cells: {'3': {gain: 1.002}}}", dump_settings(load())]
    for text in texts:
        validator.validate(json.loads(json.dumps(yaml.safe_load(text))))


@pytest.mark.parametrize(
    "change", [("cell_max_v", "cell_maxv"), ("lfp", "lead"), ("1883", "0"), ("cells: 10,", "")]
)
def test_the_schema_marks_mistakes(validator, change):
    assert not validator.is_valid(yaml.safe_load(INTERFACE.replace(*change)))


def test_the_manual_names_every_setting():
    manual = (ROOT / "docs/reference/settings.md").read_text()
    keys = {
        key for part in settings_schema()["$defs"].values() for key in part.get("properties", ())
    }
    assert sorted(key for key in keys if not re.search(rf"[`.]{key}`", manual)) == []


def test_bash_completes_a_command_and_an_option(cli):
    status, script, _ = cli("completion", "bash")
    assert status == 0
    for words, wanted in (
        ("bmsd sched", ""),
        ("bmsd sche", "schema"),
        ("bmsd init --f", "--force"),
    ):
        ask = f"COMP_WORDS=({words}); COMP_CWORD={words.count(' ')}; _shtab_bmsd"
        program = f'{script}\n{ask}; echo "${{COMPREPLY[@]}}"'
        shell = subprocess.run(["bash"], input=program, capture_output=True, text=True, check=True)
        assert shell.stdout.strip() == wanted


def test_zsh_script(cli):
    assert cli("completion", "zsh")[1].startswith("#compdef bmsd")
