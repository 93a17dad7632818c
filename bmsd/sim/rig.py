"""The bench as a process of its own, in real time, with a settings file for its daemon."""

import json
import os
import signal
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from yaml import YAMLError

from bmsd.errors import InputError
from bmsd.settings.dump import dump_settings
from bmsd.settings.editing import set_value
from bmsd.settings.loader import load_settings
from bmsd.settings.profiles import profile_path
from bmsd.settings.schema import Settings
from bmsd.sim import protocol
from bmsd.sim.bench import Bench
from bmsd.sim.scenario import Scenario, scenario_overrides, scenario_settings
from bmsd.sim.server import RigServer
from drivers.clock import RealClock

SETTINGS_NAME = "bmsd.yaml"


def serve(
    folder: Path, scenario: Scenario, overrides: Sequence[str], on_ready: Callable[[Path], None]
) -> None:
    """Runs until SIGTERM or SIGINT."""
    folder = folder.absolute()
    with ExitStack() as closers:
        control = folder / "control.sock"
        if len(os.fsencode(control)) > protocol.LONGEST_PATH:
            short = closers.enter_context(tempfile.TemporaryDirectory(prefix="bmsd-"))
            control = Path(short) / control.name
        places = {
            "hardware.rig": folder / protocol.SOCKET_NAME,
            "service.state_dir": folder / "state",
            "service.socket": control,
            "service.soc_watchdog": "never",
        }
        overrides = [*(f"{key}={_quoted(str(v))}" for key, v in places.items()), *overrides]
        settings = scenario_settings(scenario, overrides)
        bench = Bench(settings, scenario, RealClock())
        folder.mkdir(parents=True, exist_ok=True)
        server = closers.enter_context(RigServer(bench, folder))
        for number in (signal.SIGTERM, signal.SIGINT):
            closers.callback(signal.signal, number, signal.signal(number, lambda *_: server.stop()))
        _write_settings(folder / SETTINGS_NAME, scenario, overrides, settings)
        on_ready(folder / SETTINGS_NAME)
        server.serve()


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _write_settings(
    path: Path, scenario: Scenario, overrides: Sequence[str], settings: Settings
) -> None:
    """The profile with its comments, edited; or, if that would mean something else, everything."""
    draft = path.with_suffix(".new")
    faithful = False
    with suppress(InputError, YAMLError):
        text = profile_path(scenario.profile).read_text(encoding="utf-8")
        if text.startswith("# yaml-language-server"):  # its schema is not beside this copy
            text = text.partition("\n")[2]
        edits = [*scenario_overrides(scenario), *overrides]
        # These two follow the chemistry when an override changes it.
        for name in () if settings.bench.pack_types else ("cell_max_v", "cell_min_v"):
            edits.append(f"limits.{name}={getattr(settings.limits, name)}")
        for edit in edits:
            key, _, value = (part.strip() for part in edit.partition("="))
            plain = value.replace(".", "").replace("-", "").replace("_", "").isalnum()
            yaml = value if plain or value.startswith(("[", "{", "'", '"')) else _quoted(value)
            text = set_value(text, key, yaml if value else "null")
        draft.write_text(text, encoding="utf-8")
        faithful = load_settings(draft) == settings
    if not faithful:
        draft.write_text(dump_settings(settings), encoding="utf-8")
    draft.replace(path)
