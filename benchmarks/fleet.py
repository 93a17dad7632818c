"""`bmsd fleet` against 500 benches on a local Mosquitto, each with a connection of its own."""

import importlib
import json
import resource
import subprocess
import sys
import tempfile
import time

import msgspec
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from bmsd.core.state import CellState, Fault, State

SIZES = (1, 50, 500)


def bench_state(index: int) -> State:
    """Ten cells; every 25th bench has a fault."""
    cells = tuple(CellState(n=n, volts=3.3, temp_c=25.0, soc=0.5) for n in range(1, 11))
    faults = (Fault(code="over_voltage", cell=3, latched=True),) * (index % 25 == 0)
    return State(id=f"b{index}", pack_v=33.0, spread_mv=index % 90, cells=cells, faults=faults)


def connect(port: int, state: State) -> Client:
    client = Client(CallbackAPIVersion.VERSION2, state.id)
    client.connect("127.0.0.1", port, keepalive=600)
    client.publish(f"bmsd/{state.id}/availability", b"online", retain=True)
    client.publish(f"bmsd/{state.id}/faults", msgspec.json.encode(state.faults), retain=True)
    return client


def measure(port: int, clients: dict[Client, State]) -> tuple[float, float, list[str]]:
    """Wall and CPU seconds of one `bmsd fleet`, and the statuses that it listed."""
    command = [sys.executable, "-m", "bmsd", "fleet", "--host", "127.0.0.1", "--port", str(port)]
    before, began_s = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    with tempfile.TemporaryFile() as output:
        fleet = subprocess.Popen([*command, "--json"], stdout=output)
        next_s = began_s
        while fleet.poll() is None:
            if time.monotonic() >= next_s:
                next_s += 1
                for client, state in clients.items():
                    client.publish(f"bmsd/{state.id}/state", msgspec.json.encode(state))
            time.sleep(0.01)
        wall_s, after = time.monotonic() - began_s, resource.getrusage(resource.RUSAGE_CHILDREN)
        output.seek(0)
        statuses = [bench["status"] for bench in json.load(output)["benches"]]
    return wall_s, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, statuses


def main() -> None:
    mosquitto = importlib.import_module("tests.mosquitto")  # untyped, like all tests
    clients: dict[Client, State] = {}
    alone: tuple[float, float] | None = None
    print("benches  live  faults first  wall s  ratio  CPU s  ratio")
    with tempfile.TemporaryDirectory() as directory, mosquitto.Mosquitto(directory) as broker:
        for size in SIZES:
            for state in map(bench_state, range(len(clients), size)):
                clients[connect(broker.port, state)] = state
            wall_s, cpu_s, statuses = measure(broker.port, clients)
            alone = alone or (wall_s, cpu_s)
            faulty = sum(bool(state.faults) for state in clients.values())
            live = sum(status in ("ok", "fault") for status in statuses)
            first = f"{statuses[:faulty].count('fault')} of {faulty}"
            print(
                f"{size:7}  {live:4}  {first:>12}  {wall_s:6.1f}  {wall_s / alone[0]:5.1f}"
                f"  {cpu_s:5.2f}  {cpu_s / alone[1]:5.1f}"
            )
