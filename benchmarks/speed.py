"""simulate, replay and writes to the card."""

import math
import os
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks._workshop import BMSD, peak_mib
from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Cells, Event, Scenario

LONGEST_LOG = 39_270  # rows, of the measured ones


def main() -> None:
    for scan_s in (1.0, 0.1):
        ratio = 1 / _cpu_per_s(_unbalanced(10, scan_s), 2000 * scan_s)
        print(f"simulate, 10S, a scan each {scan_s:g} s: {ratio:.0f} x real time (target 300)")
    _replay()
    _writes()


def _unbalanced(cells: int, scan_s: float) -> Scenario:
    socs = [0.97 + 0.003 * (n % 10) for n in range(cells)]
    return Scenario(cells=Cells(soc=socs), scan_s=scan_s)


def _cpu_per_s(scenario: Scenario, duration_s: float) -> float:
    with Simulation(scenario) as simulation:
        simulation.run(5)
        began_s = time.process_time()
        simulation.run(duration_s)
        return (time.process_time() - began_s) / duration_s


def _replay() -> None:
    """The whole command, start-up included, as a user would time it."""
    peaks_mib = []
    for rows in (LONGEST_LOG, 10 * LONGEST_LOG):
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder) / "log.csv"
            with log.open("w") as stream:
                stream.write("time_s,current_a,cell_1_v,temp_1_c\n")
                for t in range(rows):
                    amps = 2 * math.sin(t / 600) + math.sin(t / 7)
                    volts = 3.75 - 0.15 * math.cos(t / 600) + 0.04 * amps
                    stream.write(f"{t},{amps:.4f},{volts:.4f},25\n")
            words = ["replay", str(log), "--chemistry", "nmc", "--capacity-ah", "2"]
            with subprocess.Popen(
                [*BMSD, *words, "--out", f"{log}.out"], stdout=subprocess.DEVNULL
            ) as process:
                began_s, most_mib = time.monotonic(), 0.0
                while process.poll() is None:
                    most_mib = max(most_mib, peak_mib(process.pid))
                    time.sleep(0.05)
            if process.returncode:
                raise SystemExit("replay failed")
            rate = rows / (time.monotonic() - began_s)
        peaks_mib.append(most_mib)
    print(f"replay --out, one cell, {rows} rows: {rate:.0f} rows/s (target 10000)")
    print(f"  peak {most_mib:.0f} MiB, {most_mib / peaks_mib[0]:.2f} x that of a tenth of the rows")


def _written_mb() -> float:
    return int(Path("/proc/self/io").read_text().split("\nwrite_bytes:")[1].split()[0]) / 1e6


def _writes() -> None:
    """The files are flushed every simulated 30 s, as Linux would, or it would merge the writes."""
    events = []
    for start_h in (0, 12):
        events += [
            Event(at_h=start_h, set={"charger.amps": 0, "load.amps": 8}),
            Event(at_h=start_h + 2, set={"charger.amps": 4, "load.amps": 0}),
        ]
    scenario = Scenario(cells=Cells(soc=[0.95] * 16), scan_s=2, events=tuple(events))
    # /tmp may be in memory, where the kernel counts nothing.
    with (
        tempfile.TemporaryDirectory(dir="/var/tmp") as folder,
        Simulation(scenario, folder=Path(folder)) as sim,
    ):
        before_mb = _written_mb()
        for _ in range(24 * 120):
            sim.run(30)
            for path in Path(folder, "state").iterdir():
                with path.open("rb") as stream:
                    os.fsync(stream.fileno())
        written_mb, faults = _written_mb() - before_mb, len(sim.trips)
    print(
        f"writes, 16 cells, a day of two cycles ({faults} faults): {written_mb:.1f} MB (target 50)"
    )
