"""The links with the real daemon on the simulated bench."""

import subprocess
import sys
from itertools import pairwise

import pytest

from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Scenario
from bmsd.store.events import read_events
from tests.mosquitto import Mosquitto, wait_for

AVAILABILITY, STATE, FAULTS, EVENT, COMMAND, REPLY = (
    f"bmsd/bench-1/{name}"
    for name in ("availability", "state", "faults", "event", "command", "reply")
)
DISCOVERY = "homeassistant/device/bmsd/bench-1/config"
LCD = ["lcd.chip.address=0x27", "lcd.size=20x4"]


@pytest.fixture
def simulate(cleanup):
    return lambda *overrides: cleanup.enter_context(Simulation(Scenario(scan_s=0.1), overrides))


@pytest.fixture
def spawn(cleanup):
    def spawn(*words):
        process = subprocess.Popen([sys.executable, "-m", "bmsd", *map(str, words)])
        cleanup.callback(process.wait)
        cleanup.callback(process.kill)
        return process

    return spawn


def mqtt(broker):
    return [f"mqtt.host={broker.host}", f"mqtt.port={broker.port}"]


def test_no_event_or_scan_is_lost_while_the_broker_is_late_and_then_restarts(make_broker, simulate):
    broker = make_broker(persistent=True)
    seen = broker.subscribe()
    broker.stop()
    sim = simulate(*mqtt(broker))
    sim.run(3)
    sim.bench.set("cell.3.volts", 3.8)
    sim.run(3)
    assert (sim.state.charge, sim.state.health.mqtt_connected) == (False, False)
    sim.stop()
    sim.start()

    broker.start()
    assert seen.wait(EVENT, lambda event: event["kind"] == "trip")["cell"] == 3
    assert seen.wait(FAULTS, bool)[0]["code"] == "over_voltage"

    broker.stop()
    sim.bench.set("cell.3.volts", "auto")
    scans_s = []
    sim.on_step = lambda daemon: scans_s.append(daemon.due_s)
    sim.run(10)
    assert max(b - a for a, b in pairwise(scans_s)) == pytest.approx(0.1)
    assert sim.command("clear").ok

    broker.start()
    stored = {event.seq: event.kind for event in read_events(sim.settings.service.state_dir, 100)}
    assert {"start", "trip", "stop", "clear"} <= set(stored.values())
    wait_for(lambda: {event["seq"]: event["kind"] for event in seen.documents(EVENT)} == stored)
    first_arrivals = list(dict.fromkeys(event["seq"] for event in seen.documents(EVENT)))
    assert first_arrivals == sorted(stored)
    wait_for(lambda: seen.documents(FAULTS)[-1] == [])


def test_steady_stays_available_dead_does_not_and_entities_return(tmp_path, cleanup, spawn):
    broker = cleanup.enter_context(Mosquitto(tmp_path))
    home, config = broker.subscribe(), tmp_path / "bmsd.yaml"
    spawn("rig", "serve", "--dir", tmp_path, *(f"--set={pair}" for pair in mqtt(broker)))
    wait_for(config.exists, timeout_s=60)
    daemon = spawn("run", "-c", config)
    wait_for(lambda: len(home.on(STATE)) >= 5, timeout_s=60)
    assert home.texts(AVAILABILITY) == ["online"]

    home.publish(DISCOVERY, "", retain=True)  # so that only the daemon can bring it back
    restarted = broker.subscribe()
    restarted.publish("homeassistant/status", "online")
    assert "cell_10_voltage" in restarted.wait(DISCOVERY)["components"]

    daemon.kill()
    wait_for(lambda: restarted.texts(AVAILABILITY) == ["online", "offline"])
    later = broker.subscribe()
    later.wait(DISCOVERY)
    assert wait_for(lambda: later.texts(AVAILABILITY)) == ["offline"]
    assert not later.on(STATE)

    daemon = spawn("run", "-c", config)
    later.wait(STATE, timeout_s=60)
    daemon.terminate()
    assert daemon.wait() == 0
    wait_for(lambda: later.texts(AVAILABILITY) == ["offline", "online", "offline"])


def test_a_remote_command_switches_the_bench_but_never_overrides_protection(broker, simulate):
    seen = broker.subscribe()
    sim = simulate(*mqtt(broker), "mqtt.commands=[charge, clear]")
    wait_for(lambda: seen.on(AVAILABILITY))
    sim.run(3)

    def ask(**command):
        count = len(seen.on(REPLY))
        seen.publish(COMMAND, command)
        reply = wait_for(lambda: seen.documents(REPLY)[count:])[0]
        sim.run(3)
        return reply["ok"], sim.bench.show()["charge"]

    assert ask(name="charge", value="off") == (True, False)
    assert ask(name="charge", value="on") == (True, True)
    sim.bench.set("cell.3.volts", 3.8)
    sim.run(3)
    assert ask(name="charge", value="on") == (True, False)
    assert ask(name="clear") == (False, False)
    seen.wait(EVENT, lambda event: event["message"] == "charge off, from mqtt")


def test_the_display_shows_a_trip_and_then_the_stop(simulate):
    sim = simulate(*LCD)
    sim.run(3)
    assert sim.bench.lcd.lines()[2].rstrip() == "Chg on Load on"
    sim.bench.set("cell.3.volts", 3.8)
    sim.run(2)
    assert [line.rstrip() for line in sim.bench.lcd.lines()[:2]] == ["FAULT cell 3", "Over voltage"]
    sim.stop()
    assert sim.bench.lcd.lines()[0].rstrip() == "bmsd has stopped"


@pytest.mark.parametrize("trouble", ["auto", "dead", "stalled"])
def test_no_display_delays_a_scan_or_causes_a_fault(simulate, trouble):
    sim = simulate(*LCD)
    sim.run(3)
    sim.bench.set("lcd", trouble)
    due_s = []
    sim.on_step = lambda daemon: due_s.append(daemon.due_s)
    assert not sim.run(20, until=lambda: sim.state.faults or sim.state.health.late_p99_ms)
    assert [b - a for a, b in pairwise(due_s)] == pytest.approx([0.1] * (len(due_s) - 1))
    assert sim.bench.show()["charge"]
    sim.bench.set("lcd", "auto")
    assert sim.run(40, until=lambda: sim.bench.lcd.lines()[0].startswith("1:3."))
