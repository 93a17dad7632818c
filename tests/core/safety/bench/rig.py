"""The real daemon on the simulated bench, with the questions that these tests ask of it."""

import os

from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Cells, Scenario

# Every simulation syncs two new databases, which a disk makes the slowest part of a short one.
FAST_DISK = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
BOTH, NOTHING = {"charge", "load"}, set()
ONE_HIGH = Cells(soc=[0.9, 0.997, 0.9, 0.9])  # cell 2 is bled


class Rig(Simulation):
    """Four cells, unless the settings or the cells say otherwise, and already armed."""

    def __init__(self, settings=None, *, settle_s=0.6, **scenario):
        sized = "profile" in scenario or "cells" in scenario
        settings = ({} if sized else {"pack.cells": 4}) | (settings or {})
        super().__init__(Scenario(set=settings, **({"scan_s": 0.1} | scenario)))
        self.run(settle_s)

    @property
    def on(self):
        now = self.bench.conducting()
        paths = ("charge", "load", "trickle", "bleeding", "cell_charge", "transfer")
        return {path for path in paths if getattr(now, path)}

    @property
    def faults(self):
        return [(fault.rule, fault.cell) for fault in self.state.faults]

    @property
    def codes(self):
        """Of every trip so far."""
        return {trip.code for trip in self.trips}

    def set(self, changes, then_s=0.0):
        self.bench.set_all(changes)
        self.run(then_s)

    def mend(self, changes, then_s=0.0):
        self.set(dict.fromkeys(changes, "auto"), then_s)

    def wait_for(self, condition, at_most_s):
        """Gives how long it took."""
        start_s = self.clock.now_s()
        assert condition() or self.run(at_most_s, until=condition), (self.on, self.state.faults)
        return self.clock.now_s() - start_s

    def crash(self, down_s=1.0):
        self.kill()
        self.run(down_s)
        self.start()

    def selftest(self):
        """Gives each part's verdict."""
        assert self.command("selftest").ok
        self.wait_for(lambda: self.state.job.status != "running", 400)
        return {part["part"]: part["result"] for part in self.state.job.result.get("parts", ())}
