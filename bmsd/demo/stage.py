"""The real daemon on the simulated bench, at a stated speed-up, with its usual ways in."""

import json
import secrets
import threading
import time
from contextlib import ExitStack
from math import inf
from pathlib import Path

from msgspec.structs import replace

from bmsd.service.control import ControlSocket
from bmsd.service.reload import Reloader
from bmsd.settings.loader import dump_settings, load_settings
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


class Stage:
    """Runs in the background until `closers` unwinds."""

    def __init__(self, scenario: Scenario, folder: Path, speed: float, closers: ExitStack) -> None:
        self.folder, self.speed = folder, speed
        self.config = folder / "bmsd.yaml"
        self.password = secrets.token_hex(5)
        broker = EmbeddedBroker()
        closers.callback(broker.close)
        self.broker = f"{HOST}:{broker.port}"
        # Real time needs real scan rates; beyond it, each scan stands for a longer time.
        scenario = replace(scenario, scan_s=max(0.1, min(speed / 75, 5.0)))
        places = {
            "hardware.rig": str(folder / SOCKET_NAME),  # so the file can never drive real pins
            "service.state_dir": str(folder / "state"),
            "service.socket": str(folder / "control.sock"),
            "service.soc_watchdog": "never",
            "mqtt.host": HOST,
            "mqtt.port": broker.port,
        }
        overrides = [f"{key}={json.dumps(to, ensure_ascii=False)}" for key, to in places.items()]
        self._simulation = closers.enter_context(
            Simulation(scenario, overrides, folder=folder, live_clock=PacedClock(speed))
        )
        daemon, service = self._simulation.daemon, self._simulation.settings.service
        self.socket = service.socket
        rig = closers.enter_context(
            RigServer(self._simulation.bench, folder, self._simulation.lock)
        )
        rig.start()

        settings = scenario_settings(scenario, overrides)
        self.config.write_text(dump_settings(settings), encoding="utf-8")
        reloader = Reloader(daemon, lambda: slowed(load_settings(self.config), scenario.scan_s))
        closers.callback(ControlSocket(daemon, reloader.reload).close)

        set_password(service.state_dir, self.password)
        web = serve_in_thread(replace(settings, web=replace(settings.web, port=0)))
        closers.callback(web.close)
        self.url: str = web.url

        stop = threading.Event()
        loop = threading.Thread(target=self._simulation.run, args=(inf, stop.is_set), name="scan")
        loop.start()
        closers.callback(loop.join)
        closers.callback(stop.set)

    def disturb(self, key: str, value: object) -> None:
        with self._simulation.lock:
            self._simulation.bench.set(key, value)
