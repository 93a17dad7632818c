"""A Board on the simulated bench, scanned as the daemon would."""

from msgspec import structs

from bmsd.board.board import Board
from bmsd.core.signals import OFF, Outputs
from bmsd.settings.loader import build_settings
from bmsd.sim.bench import Bench
from bmsd.sim.clock import VirtualClock
from bmsd.sim.scenario import Scenario


def bench_settings(state_dir, cells=10, hardware=None, **sections):
    return build_settings(
        {
            "pack": {"chemistry": "lfp", "cells": cells, "capacity_ah": 20},
            "hardware": hardware or {},
            "service": {
                "state_dir": str(state_dir),
                "socket": str(state_dir / "c.sock"),
                "soc_watchdog": "never",
            },
            **sections,
        }
    )


class Rig:
    def __init__(self, state_dir, cells=10, inputs=None, before=None, sections=None, **hardware):
        hardware |= {"cells": inputs} if inputs else {}
        self.settings = bench_settings(state_dir, cells, hardware, **(sections or {}))
        self.clock = VirtualClock()
        self.bench = Bench(self.settings, Scenario(), self.clock)
        self.bench.set_all(before or {})
        self.set = self.bench.set
        self.system = self.bench.system()
        self.board = Board(self.settings, self.system)
        self.outputs = OFF

    def scan(self, period_s=0.1):
        due_s = self.clock.now_s() + period_s
        reading = self.board.read()
        self.board.apply(self.outputs)
        self.board.beat()
        self.clock.sleep(due_s - self.clock.now_s())
        return reading

    def run(self, duration_s, period_s=0.1):
        return [self.scan(period_s) for _ in range(round(duration_s / period_s))]

    def switch(self, **outputs):
        """Arms the latch, then applies these outputs."""
        self.board.beat()
        self.board.apply(structs.replace(self.outputs, arm=True))
        self.outputs = Outputs(**outputs)
        self.board.apply(self.outputs)

    def stagger(self):
        """Gives each cell a voltage of its own, so that a mix-up shows."""
        volts = [3.0 + 0.6 * n / self.settings.pack.cells for n in range(self.settings.pack.cells)]
        self.bench.set_all({f"cell.{n}.volts": v for n, v in enumerate(volts, 1)})
        return volts


def details(reading, kind):
    return [problem.detail for problem in reading.problems if problem.kind == kind]
