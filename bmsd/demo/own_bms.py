"""The real daemon on a simulated pack's own BMS, and what a newcomer is shown of it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from bmsd import client
from bmsd.core.commands import Command
from bmsd.demo.stage import PacedClock, Venue
from bmsd.demo.tour import pause, until
from bmsd.service.control import ControlSocket
from bmsd.service.reload import ask_for_restart
from bmsd.service.watching import Watching
from bmsd.settings.loader import load_settings
from bmsd.settings.profiles import profile_path
from bmsd.sim.boards.board import SimulatedBoard
from bmsd.sim.physics import Pack
from bmsd.sim.physics.cell import Cell
from bmsd.sim.physics.cell_types import NMC

WEAK_CELL, WEAK_SHARE = 7, 0.6
REST_S, RIDE_S, CHARGE_A = 60.0, 900.0, 4.0
FULL_V = 4.1


class BoardStage(Venue):
    """Its owner rests, rides, rests and charges, over and over."""

    def __init__(self, protocol: str, folder: Path, speed: float, closers: ExitStack) -> None:
        super().__init__(folder, speed, closers)
        profile = profile_path("own-bms")
        kind = load_settings(profile).pack
        shares = [WEAK_SHARE if n == WEAK_CELL else 1 for n in range(1, kind.cells + 1)]
        pack = Pack([Cell(NMC, share * kind.capacity_ah, soc=0.85) for share in shares])
        self.board = closers.enter_context(SimulatedBoard(protocol, pack))
        source = [f"bms.address={self.board.port}", f"bms.protocol={protocol}"]
        settings = load_settings(profile, [*self.overrides, *source])
        daemon = Watching(settings, PacedClock(speed), live=False)
        closers.callback(daemon.close)
        daemon.links.open_mqtt(settings)
        reload = partial(ask_for_restart, settings, partial(load_settings, self.config))
        closers.callback(ControlSocket(daemon, reload).close)
        self.open_doors(settings, closers)
        stop = threading.Event()
        loop = threading.Thread(target=self._run, args=(daemon, stop.is_set), name="scan")
        loop.start()
        closers.callback(loop.join)
        closers.callback(stop.set)

    @property
    def suggestion(self) -> str:
        return "bmsd status; bmsd diagnose"

    def _run(self, daemon: Watching, stopped: Callable[[], bool]) -> None:
        for current_a in self._seconds():
            if stopped():
                return
            with self.board.lock:
                self.board.pack.run(current_a, 1.0)
            daemon.step()
            daemon.wait()

    def _seconds(self) -> Iterator[float]:
        rest = [0.0] * round(REST_S)
        while True:
            yield from rest
            yield from (-14.0 if s % 60 < 40 else -5.0 for s in range(round(RIDE_S)))
            yield from rest
            while max(self.board.pack.cell_v) < FULL_V:
                yield CHARGE_A


def tour(stage: BoardStage, pause_s: float) -> Iterator[str]:
    caption = "1/3  bmsd reads the pack's own BMS through a ride. It watches, and does not protect."
    yield from until(stage, caption, lambda state: (state.current_a or 0) < 0)
    yield from until(stage, caption, lambda state: state.health.uptime_s > 3 * REST_S)
    refused = client.send(stage.socket, Command("load", "off", source="the demo")).message
    yield from pause(stage, f"2/3  `bmsd load off` is refused, since {refused}.", pause_s)
    stage.board.quirks.asleep = True
    caption = "3/3  The board falls silent, so its readings are shown as stale."
    yield from until(stage, caption, lambda state: state.pack_v is None)
    yield from pause(stage, caption, pause_s)
    stage.board.quirks.asleep = False
    caption = "3/3  It answers again, and bmsd carries on by itself."
    yield from until(stage, caption, lambda state: state.pack_v)
    yield from pause(stage, caption, pause_s)
