"""The daemon as a process, in real time: 16 cells at 10 scans a second, on the simulated bench."""

import os
import signal
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from socket import create_server

from benchmarks._workshop import BMSD, Workshop, peak_mib, wait_for
from bmsd.sim.broker import EmbeddedBroker

STEADY_S = 60.0
CLIENTS = 20
# Near full and unbalanced, so that the daemon has all its work to do.
PACK = {"cells": {"soc": [0.97 + 0.002 * n for n in range(16)]}}


def main() -> None:
    with closing(EmbeddedBroker()) as broker, _bench(broker.port) as shop:
        _steady(shop)
        _commands(shop)
        _frozen(shop)
    with _bench(_free_port(), f"web.port={(port := _free_port())}") as shop:
        _under_stress(shop, port)
    (cpu_16, mib_16), (cpu_160, mib_160) = _cost(16), _cost(160)
    _row("160 cells against 16: processor time a scan", cpu_160 / cpu_16, "x", 10)
    _row("160 cells against 16: peak resident memory", mib_160 / mib_16, "x", 10)


@contextmanager
def _bench(mqtt_port: int, *overrides: str) -> Iterator[Workshop]:
    mqtt = "mqtt.host=127.0.0.1", f"mqtt.port={mqtt_port}"
    with (
        tempfile.TemporaryDirectory() as folder,
        Workshop(Path(folder), *mqtt, *overrides, scenario=PACK) as shop,
    ):
        yield shop


def _free_port() -> int:
    with create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def _row(what: str, value: float, unit: str, target: float) -> None:
    print(f"{what:46}{value:8.2f} {unit:4} {value / target:5.2f} x the target of {target:g}")


def _cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _steady(shop: Workshop) -> None:
    began_s = time.monotonic()
    shop.start()
    shop.until(lambda state: state.load)
    _row("From start to protecting, switches closed", time.monotonic() - began_s, "s", 1)
    shop.until(lambda state: state.health.mqtt_connected and state.mode == "balance")
    pid = shop.daemon.pid
    before_s = _cpu_s(pid)
    time.sleep(STEADY_S)
    _row("Processor, balancing, with MQTT", 100 * (_cpu_s(pid) - before_s) / STEADY_S, "%", 3)
    _row("Peak resident memory", peak_mib(pid), "MiB", 50)


def _cost(cells: int) -> tuple[float, float]:
    """Processor seconds for each scan, and MiB. The longer period lets 160 cells keep up."""
    slower = "service.scan_period_s=0.2", "hardware.latch_timeout_s=2"
    pack = {"cells": {"soc": [0.97 + 0.002 * (n % 16) for n in range(cells)]}}
    with (
        tempfile.TemporaryDirectory() as folder,
        Workshop(Path(folder), *slower, scenario=pack) as shop,
    ):
        shop.start()
        first = shop.until(lambda state: state.mode == "balance").health.scans
        before_s = _cpu_s(shop.daemon.pid)
        time.sleep(STEADY_S / 2)
        used_s = _cpu_s(shop.daemon.pid) - before_s
        scans = shop.until(lambda _: True).health.scans - first
        return used_s / scans, peak_mib(shop.daemon.pid)


def _commands(shop: Workshop) -> None:
    def median_s(words: list[str]) -> float:
        runs_s = []
        for _ in range(9):
            began_s = time.monotonic()
            subprocess.run(words, check=True, capture_output=True)
            runs_s.append(time.monotonic() - began_s)
        return statistics.median(runs_s)

    status_s = median_s([*BMSD, "status", "-c", str(shop.config)])
    _row("bmsd status", status_s, "s", 0.3)
    print(
        f"  which is {status_s / median_s([sys.executable, '-c', '']):.1f} x a bare Python's start"
    )


def _frozen(shop: Workshop) -> None:
    worst_s = 0.0
    for _ in range(5):
        began_s = time.monotonic()
        shop.daemon.send_signal(signal.SIGSTOP)
        wait_for(shop.all_off)
        worst_s = max(worst_s, time.monotonic() - began_s)
        shop.daemon.send_signal(signal.SIGCONT)
        shop.until(lambda state: state.faults)
        shop.send("clear")
        shop.until(lambda state: state.load)
    _row("Frozen daemon to outputs off, worst of 5", worst_s, "s", 1)


def _under_stress(shop: Workshop, web_port: int) -> None:
    """The broker is dead, both stores are locked for 5 s in every 10, and 20 pages poll."""
    shop.start()
    shop.spawn([*BMSD, "web", "-c", str(shop.config)])
    stop, answers = threading.Event(), []
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def browse() -> None:
        while not stop.wait(1.0):
            try:
                with direct.open(f"http://127.0.0.1:{web_port}/api/live", timeout=5) as page:
                    answers.append(len(page.read()))
            except OSError:
                continue  # the dashboard is still starting

    shop.until(lambda state: state.load)
    with ExitStack() as closers:
        for _ in range(CLIENTS):
            closers.callback((thread := threading.Thread(target=browse)).join)
            thread.start()
        closers.callback(stop.set)
        for turn in range(int(STEADY_S / 10)):
            with ExitStack() as locks:
                for name in ("state.db", "history.db"):
                    db = locks.enter_context(closing(sqlite3.connect(shop.folder / "state" / name)))
                    db.execute("BEGIN EXCLUSIVE")
                shop.send("note", f"stall {turn}")  # so that both have something to write
                time.sleep(5)
            time.sleep(5)
    state = shop.until(lambda _: True)
    _row("Lateness under stress, 99th percentile", state.health.late_p99_ms, "ms", 20)
    faults = ", ".join(fault.code for fault in state.faults) or "none"
    print(f"  over {state.health.scans} scans and {len(answers)} page answers; faults: {faults}")
