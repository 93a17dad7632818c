"""The real daemon on the simulated bench, at a stated speed-up, with its usual ways in."""

import json
import secrets
import shlex
import threading
import time
from contextlib import ExitStack
from math import inf
from pathlib import Path

from msgspec.structs import replace

from bmsd.service.control import ControlSocket
from bmsd.service.reload import Reloader
from bmsd.settings.dump import dump_settings
from bmsd.settings.loader import load_settings
from bmsd.settings.schema import Settings
from bmsd.sim.broker import HOST, EmbeddedBroker
from bmsd.sim.clock import VirtualClock
from bmsd.sim.protocol import SOCKET_NAME
from bmsd.sim.runner import Simulation, slowed
from bmsd.sim.scenario import Scenario, scenario_settings
from bmsd.sim.server import RigServer
from bmsd.web.auth import set_password
from bmsd.web.server import serve_in_thread


class PacedClock(VirtualClock):
    def __init__(self, speed: float) -> None:
        super().__init__(time.time())
        self._speed = speed
        self._due_s = time.monotonic()

    def sleep(self, duration_s: float) -> None:
        # A slow machine falls behind; it does not race to catch up.
        now_s = time.monotonic()
        self._due_s = max(self._due_s, now_s - 0.1) + max(0.0, duration_s) / self._speed
        time.sleep(max(0.0, self._due_s - now_s))
        super().sleep(duration_s)


class Venue:
    """The folder, the broker and the dashboard. Each lasts until `closers` unwinds."""

    def __init__(self, folder: Path, speed: float, closers: ExitStack) -> None:
        self.folder, self.speed = folder, speed
        self.config, self.socket = folder / "bmsd.yaml", str(folder / "control.sock")
        self.password, self.url = secrets.token_hex(5), ""
        broker = EmbeddedBroker()
        closers.callback(broker.close)
        self.broker = f"{HOST}:{broker.port}"
        places = {
            "hardware.rig": str(folder / SOCKET_NAME),  # so the file can never drive real pins
            "service.state_dir": str(folder / "state"),
            "service.socket": self.socket,
            "service.soc_watchdog": "never",
            "mqtt.host": HOST,
            "mqtt.port": broker.port,
        }
        self.overrides = [f"{k}={json.dumps(to, ensure_ascii=False)}" for k, to in places.items()]

    @property
    def suggestion(self) -> str:
        return f"bmsd rig set --dir {shlex.quote(str(self.folder))} cell.5.temp_c=70; bmsd status"

    def open_doors(self, settings: Settings, closers: ExitStack) -> None:
        self.config.write_text(dump_settings(settings), encoding="utf-8")
        set_password(settings.service.state_dir, self.password)
        web = serve_in_thread(replace(settings, web=replace(settings.web, port=0)))
        closers.callback(web.close)
        self.url = web.url


class Stage(Venue):
    def __init__(self, scenario: Scenario, folder: Path, speed: float, closers: ExitStack) -> None:
        super().__init__(folder, speed, closers)
        # Real time needs real scan rates; beyond it, each scan stands for a longer time.
        scenario = replace(scenario, scan_s=max(0.1, min(speed / 75, 5.0)))
        self._simulation = closers.enter_context(
            Simulation(scenario, self.overrides, folder=folder, live_clock=PacedClock(speed))
        )
        daemon = self._simulation.daemon
        rig = closers.enter_context(
            RigServer(self._simulation.bench, folder, self._simulation.lock)
        )
        rig.start()

        reloader = Reloader(daemon, lambda: slowed(load_settings(self.config), scenario.scan_s))
        closers.callback(ControlSocket(daemon, reloader.reload).close)
        self.open_doors(scenario_settings(scenario, self.overrides), closers)

        stop = threading.Event()
        loop = threading.Thread(target=self._simulation.run, args=(inf, stop.is_set), name="scan")
        loop.start()
        closers.callback(loop.join)
        closers.callback(stop.set)

    def disturb(self, key: str, value: object) -> None:
        with self._simulation.lock:
            self._simulation.bench.set(key, value)
