"""Two benches with one id on a real Mosquitto, and what only looks like that."""

import json
import socket
from pathlib import Path

from bmsd.cli.display import render
from bmsd.doctor.host import check_broker
from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Scenario
from tests.links.helpers import state
from tests.mosquitto import Mosquitto, wait_for

AVAILABILITY = "bmsd/bench-1/availability"
CLASH = "also has the id bench-1"


def connections(seen):
    return seen.texts(AVAILABILITY).count("online")


def test_status_doctor_and_fleet_name_it_until_one_bench_leaves(
    broker, make_link, cleanup, cli, caplog, monkeypatch
):
    mqtt = "pack.cells=4", f"mqtt.host={broker.host}", f"mqtt.port={broker.port}"
    rival = make_link(broker)
    sim = cleanup.enter_context(Simulation(Scenario(), mqtt))
    wait_for(lambda: sim.run(1) or sim.state.health.mqtt_clash)
    assert CLASH in " ".join(" ".join(render(sim.state)).split())
    (finding,) = check_broker(sim.settings, sim.state)
    assert finding.status == "fail" and CLASH in finding.message
    assert CLASH in caplog.text

    # Each connection sends its bench's latest state, and the rival's knows of no clash.
    def publish(*_):
        rival.publish(state())
        sim.daemon.links.publish(sim.state)

    broker.subscribe(AVAILABILITY).client.on_message = publish
    monkeypatch.setattr("bmsd.links.mqtt.fleet.LISTEN_S", (0.3, 10.0))
    where = "--host", broker.host, "--port", broker.port
    out = " ".join(cli("fleet", *where)[1].split())
    assert out.startswith("1 bench: 1 clash") and CLASH in out
    assert json.loads(cli("fleet", "--json", *where)[1])["benches"][0]["clash"]

    monkeypatch.setattr("bmsd.links.mqtt.clash.CALM_S", 0.5)
    rival.close()
    wait_for(lambda: not (sim.run(1) or sim.state.health.mqtt_clash))


def test_a_clash_leaks_nothing(broker, make_link):
    def open_files():
        return len(list(Path("/proc/self/fd").iterdir()))

    seen = broker.subscribe(AVAILABILITY)
    before = open_files()
    links = [make_link(broker) for _ in range(2)]
    for link in links:
        link.publish(state())
    wait_for(lambda: connections(seen) >= 8 and all(link.clash for link in links))
    wait_for(lambda: open_files() <= before + 12, timeout_s=3)
    for link in links:
        link.close()
    wait_for(lambda: open_files() <= before + 4)  # each link keeps its last client's socket pair


def test_restarts_of_the_broker_or_the_bench_are_no_clash(broker, make_link, caplog):
    link = make_link(broker)
    link.publish(state())
    for _ in range(4):
        broker.subscribe().wait("bmsd/bench-1/faults")
        assert not link.clash
        broker.restart()
    link.close()

    for _ in range(4):
        # After a power cut the broker still holds the old connection, which never speaks again.
        with socket.create_connection((broker.host, broker.port)) as dead:
            dead.sendall(b"\x10\x18\x00\x04MQTT\x04\x02\x00\x0a\x00\x0cbmsd-bench-1")
            assert dead.recv(4) == b"\x20\x02\x00\x00"
            link = make_link(broker)
            assert dead.recv(1) == b""
        assert not link.clash
        link.close()
    assert CLASH not in caplog.text


def test_a_broker_that_hangs_up_on_our_messages_is_no_clash(tmp_path, cleanup, make_link, caplog):
    broker = Mosquitto(tmp_path)
    with (broker.directory / "mosquitto.conf").open("a") as file:
        file.write("max_packet_size 1000\n")
    seen = cleanup.enter_context(broker).subscribe(AVAILABILITY)
    link = make_link(broker)
    link.publish(state())
    wait_for(lambda: connections(seen) >= 6)
    assert not link.clash and CLASH not in caplog.text
