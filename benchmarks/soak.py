"""Thirty days of a healthy, noisy pack in daily use. Nothing may trip, and nothing may grow.

Scans are 30 s apart, except for the first minute of each ride and whenever the controller asks
for one sooner.
"""

import gc
import math
import os
from pathlib import Path
from random import Random

from bmsd.service.daemon import Daemon
from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Cells, Scenario

DAYS = 30
SCAN_S, FULL_RATE_S = 30.0, 0.1


class Commuter:
    """Two rides a day and a charge at night, with stray samples, bus errors and chip resets."""

    def __init__(
        self, cells: int, *overrides: str, scan_s: float = SCAN_S, full_rate_for_s: float = 60
    ) -> None:
        self._dice = dice = Random(1)
        self._cells, self._full_rate_for_s, self._full_rate_until_s = cells, full_rate_for_s, 0.0
        truth = Cells(
            soc=[dice.uniform(0.93, 0.97) for _ in range(cells)],
            capacity_ah=[dice.gauss(20, 0.3) for _ in range(cells)],
            leak_pct_per_day=[dice.uniform(0.02, 0.15) for _ in range(cells)],
        )
        noisiest = {"hardware.data_rate_sps": 860}
        scenario = Scenario(cells=truth, set=noisiest, lead_mohm=50, scan_s=scan_s)
        self.simulation = Simulation(scenario, overrides)
        self.simulation.bench.set_all({"bus.error_rate": 2e-4, "current_offset_a": 0.02})
        self.simulation.on_step = self._hurry
        self.upsets = 0

    def live_a_day(self) -> None:
        simulation, bench = self.simulation, self.simulation.bench
        for hour in range(24):
            end_s = simulation.clock.now_s() + 3600
            bench.set("ambient_c", 20 + 12 * math.sin((hour - 3) * math.pi / 12))
            bench.set("charger.amps", 4 if hour >= 13 else 0)
            self._upset()
            if hour in (1, 10):
                self._ride()
            simulation.run(end_s - simulation.clock.now_s())

    def _ride(self) -> None:
        simulation, dice = self.simulation, self._dice
        start_s = simulation.clock.now_s()
        self._full_rate_until_s = start_s + self._full_rate_for_s
        while (now_s := simulation.clock.now_s()) < start_s + 2700:
            braking = now_s > start_s + 600 and dice.random() < 0.1
            simulation.bench.set("current_a", 3 if braking else -dice.uniform(0, 18))
            if dice.random() < 0.05:
                self._upset()
            simulation.run(dice.uniform(1, 5 if now_s < self._full_rate_until_s else 60))
        simulation.bench.set("current_a", "auto")

    def _upset(self) -> None:
        dice, cell = self._dice, self._dice.randint(1, self._cells)
        glitch = f"cell.{cell}.glitch_v", dice.uniform(0, 5)
        resets = [(part, "reset") for part in (f"adc.{cell}", "mux", "current_sensor")]
        self.simulation.bench.set(*dice.choice([glitch, glitch, ("bus", "stuck"), *resets]))
        self.upsets += 1

    def _hurry(self, daemon: Daemon) -> None:
        if (now_s := daemon.clock.now_s()) < self._full_rate_until_s:
            daemon.due_s = min(daemon.due_s, now_s + FULL_RATE_S)


def _resident_mib() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def main() -> None:
    commuter = Commuter(10)
    with commuter.simulation as simulation:
        for day in range(1, DAYS + 1):
            commuter.live_a_day()
            if day in (3, DAYS):
                gc.collect()
                print(
                    f"day {day:2}: {_resident_mib():.1f} MiB resident, "
                    f"{len(gc.get_objects())} objects (daemon and bench together)",
                    flush=True,
                )
        state, channels = simulation.state, simulation.bench.pack.channels
        print(
            f"{state.health.scans} scans, {state.discharged_wh / 1000:.1f} kWh drawn, "
            f"{sum(channel.bled_ah for channel in channels):.1f} Ah bled, "
            f"{commuter.upsets} upsets, {state.health.bus_errors} bus errors"
        )
        print(f"false trips: {len(simulation.trips)}")
        for trip in simulation.trips[:10]:
            print(f"  day {trip.time_s / 86400:.3f}: {trip.message}")
