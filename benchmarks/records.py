"""What the history costs the card and the control thread, for 16 cells."""

import os
import random
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from bmsd.core.signals import Reading
from bmsd.core.state import CellState, Event, Fault, State
from bmsd.settings.loader import build_settings
from bmsd.store.recorder import Recorder

CELLS = 16
HOURS = 24
WRITEBACK_S = 30  # the kernel's default age for dirty pages


def written_bytes() -> int:
    fields = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(fields["write_bytes"])


def write_back(folder: Path) -> None:
    """Simulated time outruns the kernel, which would otherwise count a page once for many writes.

    Closing any descriptor of a database drops this process's locks on it, which is harmless
    here, with no other reader.
    """
    for path in folder.iterdir():
        with path.open("rb") as file:
            os.fsync(file.fileno())


def day(amps: Callable[[int], float], *, faulty: bool) -> tuple[float, float, float]:
    """MB written and MB kept each day, and microseconds for each sample."""
    rng = random.Random(1)
    # Not the system's temporary folder, which may lie in memory, where writes are not counted.
    with tempfile.TemporaryDirectory(dir=".") as name:
        folder = Path(name).resolve()
        pack = {"chemistry": "lfp", "cells": CELLS, "capacity_ah": 20}
        settings = build_settings({"pack": pack, "service": {"state_dir": str(folder)}})
        noisy = [
            tuple(
                CellState(n=n, volts=rng.gauss(3.3 + n / 999, 5e-4), temp_c=rng.gauss(25, 0.1))
                for n in range(1, CELLS + 1)
            )
            for _ in range(997)
        ]
        trace = [Reading(k / 10, tuple(cell.volts for cell in noisy[k]), 1.0) for k in range(300)]
        before, spent_s = written_bytes(), 0.0
        recorder = Recorder(settings, threaded=False)
        for now_s in range(HOURS * 3600):
            state = State(id="bench", current_a=amps(now_s), soc=0.5, cells=noisy[now_s % 997])
            started = time.process_time()
            recorder.sample(now_s, state)
            if faulty and now_s % 5 == 0:
                recorder.event(Event(kind="trip", code="over_voltage", cell=3, message="high"))
                recorder.save_trace(Fault(code="over_voltage", cell=3), trace)
            spent_s += time.process_time() - started
            if now_s % WRITEBACK_S == 0:
                write_back(folder)
        recorder.close()
        kept = sum(path.stat().st_size for path in folder.iterdir())
        per_day = 24 / HOURS / 1e6
        return (written_bytes() - before) * per_day, kept * per_day, spent_s / HOURS / 3600 * 1e6


def main() -> None:
    print(f"{'16 cells, one day':34}{'written MB':>12}{'kept MB':>10}{'us/sample':>11}")
    for name, amps, faulty in (
        ("steady current", lambda _: -1.0, False),
        ("a current step every second", lambda now_s: -5.0 * (now_s % 2), False),
        ("the same, and a trip every 5 s", lambda now_s: -5.0 * (now_s % 2), True),
    ):
        written, kept, micros = day(amps, faulty=faulty)
        print(f"{name:34}{written:12.1f}{kept:10.2f}{micros:11.0f}")
    print("target: at most 50 MB written a day (0 means this file system does not count writes)")
