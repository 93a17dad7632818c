"""The real daemon, Mosquitto and Home Assistant: `make test-system ONLY=home-assistant`."""

import os
from collections import Counter
from contextlib import ExitStack, closing
from functools import partial
from typing import get_args

import pytest

from benchmarks._workshop import Workshop
from bmsd.core.state import NOTICE
from bmsd.settings.links import RemoteCommand
from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Cells, Charger, Load, Scenario
from tests.connect.conftest import board as board
from tests.connect.test_daemon import Home as OnItsOwnBms
from tests.core.intake.shop import LFP, NMC, Shop
from tests.mosquitto import Mosquitto, wait_for
from tests.system.home_assistant.home import Home

ALL_COMMANDS = f"mqtt.commands=[{', '.join(get_args(RemoteCommand))}]"
PATIENT = "hardware.latch_timeout_s=5"  # real processes, on a busy machine
MEASURED_S = 3600


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def broker(tmp_path, cleanup):
    return cleanup.enter_context(Mosquitto(tmp_path))


@pytest.fixture
def mqtt(broker):
    return f"mqtt.host={broker.host}", f"mqtt.port={broker.port}"


@pytest.fixture
def home(tmp_path, broker, cleanup):
    home = Home(tmp_path / "home", broker)
    cleanup.callback(home.stop)
    yield home
    assert home.log == []


@pytest.fixture
def simulate(tmp_path, mqtt):
    def simulate(*overrides, **scenario):
        scenario = Scenario(**{"scan_s": 0.1} | scenario)
        return Simulation(scenario, [*mqtt, *overrides], folder=tmp_path)

    return simulate


def a_second_of(simulation):
    return partial(simulation.run, 1)


def live(cells):
    """Whether exactly so many cells are there, and nothing is unavailable."""

    def reached(states):
        volts = [v for key, v in states.items() if key.startswith("cell_") and "voltage" in key]
        return len(volts) == cells and not {"unavailable", None} & set(states.values())

    return reached


def test_entities_show_the_bench_and_control_it_and_tell_of_a_refusal(home, simulate):
    with simulate(ALL_COMMANDS) as sim:
        until = partial(home.until, advance=a_second_of(sim))
        states = until(lambda s: live(10)(s) and s["charge_path"] == "on")
        assert float(states["voltage"]) == pytest.approx(sim.state.pack_v, abs=0.03)
        assert float(states["cell_7_voltage"]) == pytest.approx(sim.state.cells[6].volts, abs=0.003)
        assert (states["notice"], states["fault"], states["balance"]) == ("Normal", "off", "auto")

        replies = home.broker.subscribe("bmsd/+/reply")

        # The simulation is not running meanwhile, so each command has the daemon to itself.
        def order(service, key, **data):
            before = len(replies.on("bmsd/bench-1/reply"))
            home.call(service, key, **data)
            wait_for(lambda: len(replies.on("bmsd/bench-1/reply")) > before)

        order("turn_off", "load")
        order("select_option", "balance", option="off")
        until(lambda s: (s["load"], s["load_path"], s["balance"]) == ("off",) * 3)

        order("set_value", "set_soc", value=61)
        states = until(lambda s: s["set_soc"] == "61" and abs(float(s["soc"]) - 61) < 0.5)
        assert float(states["remaining"]) == pytest.approx(12.2, abs=0.5)
        assert (states["cycles"], states["suspect_reason"]) == ("0.0", "No suspect")
        order("press", "charge_full")
        until(lambda s: s["full_charge"] == "on")
        order("press", "cancel")
        until(lambda s: s["full_charge"] == "off")

        sim.bench.set("cell.3.volts", 3.8)
        assert sim.run(5, until=lambda: sim.state.faults)
        states = home.until(lambda s: s["fault"] == "on")  # from that one state
        cause = sim.state.faults[0].message
        assert (states["charge_path"], states["first_fault"]) == ("off", cause)
        assert states["notice"] == cause and float(states["cell_3_voltage"]) > 3.79

        order("press", "clear")
        reason = replies.documents("bmsd/bench-1/reply")[-1]["message"]
        states = until(lambda s: s["notice"].startswith(f"Refused: {reason}"))
        assert states["answer"] == f"Refused: {reason}"
        sim.bench.set("cell.3.volts", "auto")
        home.follow(sim, 20)
        order("press", "clear")
        until(lambda s: (s["fault"], s["notice"]) == ("off", "Normal"))
    home.until(lambda s: set(s.values()) == {"unavailable"})


def test_entities_go_with_their_cells_sensors_and_commands(home, simulate):
    with simulate(ALL_COMMANDS) as sim:
        home.until(live(10), a_second_of(sim))
        before = home.ids
    with simulate("pack.cells=8", "mqtt.commands=[load]") as sim:
        states = home.until(live(8), a_second_of(sim))
        assert "load" in states and not states.keys() & {"charge", "clear", "cell_9_bleeding"}
        assert sim.reload("mqtt.commands=[]").ok
        home.until(lambda s: live(8)(s) and "load" not in s, a_second_of(sim))
    with simulate(ALL_COMMANDS) as sim:
        home.until(lambda s: live(10)(s) and len(s) == len(before), a_second_of(sim))
        assert home.ids == before


def test_entities_return_after_a_restart_of_home_assistant_or_the_broker(home, broker, simulate):
    with simulate() as sim:
        home.until(live(10), a_second_of(sim))
        before = home.ids
        home.stop()
        births = broker.subscribe("homeassistant/status")
        home.start()
        wait_for(lambda: "online" in births.texts("homeassistant/status"))
        home.until(live(10), a_second_of(sim))
        assert home.log == []

        broker.stop()
        home.until(lambda s: s["voltage"] == "unavailable")
        births.messages.clear()
        broker.start()  # it has forgotten what was retained
        wait_for(lambda: "online" in births.texts("homeassistant/status"), timeout_s=60)
        home.until(live(10), a_second_of(sim))
        assert home.ids == before
        assert all("mqtt.client" in line for line in home.log)  # of the outage itself
        (home.folder / "log").write_text("")

    home.stop()
    with simulate("pack.cells=8") as sim:
        wait_for(lambda: sim.run(1) or sim.state.health.mqtt_connected)
        home.start()
        states = home.until(lambda s: s["cell_8_voltage"][0] == "3", a_second_of(sim))
        assert states["cell_9_voltage"] == "unavailable"  # it was away when they were removed


def test_totals_never_fall_over_a_kill_or_a_corrected_capacity(home, mqtt, tmp_path):
    def grown(beyond_wh):
        def reached(states):
            return (
                states.get("discharged", "u")[0] != "u" and float(states["discharged"]) > beyond_wh
            )

        return float(home.until(reached)["discharged"])

    with Workshop(tmp_path, *mqtt, PATIENT, scenario={"load": {"amps": 19}}) as shop:
        shop.start()
        total_wh = grown(2)
        assert shop.send("soc", "75").ok  # which a fresh start would not find again
        home.until(lambda s: float(s["soc"]) > 74)
        shop.config.write_text(
            shop.config.read_text().replace("capacity_ah: 20", "capacity_ah: 19.5")
        )
        assert shop.send("reload").ok
        wait_for(lambda: home.ask("models") == ["10S lfp, 19.5 Ah"])
        grown(total_wh)
        assert float(home.states["soc"]) == pytest.approx(75, abs=3)
        for _ in range(2):
            total_wh = float(home.states["discharged"])
            shop.daemon.kill()
            home.until(lambda s: s["discharged"] == "unavailable")
            shop.start()
            grown(0)
            wait_for(lambda: shop.send("clear").ok)
            grown(total_wh + 1)
    totals_wh = [float(row) for row in home.rows("discharged") if row and row[0] != "u"]
    assert totals_wh == sorted(totals_wh) and totals_wh[-1] > 6


def test_an_upgrade_from_the_first_release_keeps_every_id(home, mqtt, tmp_path, monkeypatch):
    commands = "mqtt.commands=[charge, load, balance, silence, wake, cancel, clear]"
    monkeypatch.chdir(os.environ["FIRST_RELEASE"])  # so that `python -m bmsd` is that one
    with Workshop(tmp_path, *mqtt, PATIENT, commands) as shop:
        shop.start()
        heard = home.broker.subscribe("homeassistant/device/#")
        old = heard.wait("homeassistant/device/bmsd/bench-1/config")
        assert old["origin"]["sw_version"] == "0.1.0"
        home.until(lambda s: live(10)(s) and len(s) == len(old["components"]))
        before = home.ids
        shop.daemon.terminate()
        home.until(lambda s: s["voltage"] == "unavailable")
        shop.daemon.wait()

    monkeypatch.undo()
    shop.config.unlink()
    with Workshop(tmp_path, *mqtt, PATIENT, commands) as shop:
        shop.start()
        states = home.until(lambda s: live(10)(s) and "answer" in s)
        assert home.ids.items() > before.items() and float(states["voltage"]) > 30
        assert len(home.ask("models")) == 1


def test_a_packs_own_bms_is_shown_as_watched(home, mqtt, board, tmp_path):
    board = board("jbd")
    with closing(OnItsOwnBms(tmp_path, board, *mqtt, ALL_COMMANDS)) as pack:
        pack.daemon.links.open_mqtt(pack.settings)
        until = partial(home.until, advance=partial(pack.run, 1, -5))
        states = until(lambda s: live(13)(s) and s["stale"] == "off")
        assert (states["notice"], states["load_path"], states["fault"]) == (NOTICE, "on", "off")
        assert float(states["current"]) == -5 and "charge" not in states and "set_soc" in states
        board.quirks.shorted = True
        states = until(lambda s: s["fault"] == "on")
        assert (states["notice"], states["load_path"]) == (f"short circuit; {NOTICE}", "off")


def test_a_workshop_bench_changes_packs(home, broker):
    with Shop({"mqtt.host": broker.host, "mqtt.port": broker.port}) as shop:
        until = partial(home.until, advance=a_second_of(shop))
        assert until(live(13))["charged"] == "unknown"
        shop.confirm(capacity_ah=14)
        until(lambda s: live(13)(s) and s["charge_path"] == "on")
        home.follow(shop, 120)
        blue_wh = float(home.states["charged"])
        shop.swap(LFP)
        shop.confirm("Red", capacity_ah=20)
        until(lambda s: live(10)(s) and home.ask("models") == ["10S lfp, 20 Ah"])
        shop.swap(NMC)
        shop.confirm()
        states = until(lambda s: live(13)(s) and s["charged"] != "unknown")
        assert float(states["charged"]) >= blue_wh > 3


# The top of a charge, where voltages move fastest and the leading cells are bled.
TOPPING_UP = {
    "cells": Cells(soc=[0.7, 0.72, 0.74, 0.76, 0.78, 0.8, 0.8, 0.82, 0.85, 0.85]),
    "charger": Charger(amps=4.8),
}
RIDE = {"cells": Cells(soc=0.9), "load": Load(amps=3, peak_a=18, pulse_s=7, period_s=19)}
DAYS = {
    "at rest": ({"set": {"standby.after_min": 0}}, 30_000),
    "on charge, with pulsed bleeders": (
        TOPPING_UP | {"set": {"balancing.strategy": "ranked"}},
        100_000,
    ),
    "being ridden": (RIDE, 100_000),
}


@pytest.mark.timeout(900)
@pytest.mark.parametrize("name", DAYS)
def test_a_day_fills_the_recorder_slowly(home, simulate, capsys, name):
    scenario, most = DAYS[name]
    with simulate(ALL_COMMANDS, **scenario) as sim:
        home.until(live(10), a_second_of(sim))
        home.follow(sim, 5)
        rows, (states, _) = len(home.ask("rows")), home.ask("heard")
        made = set()
        sim.on_step = lambda daemon: made.add(daemon.state.health.scans)
        last = sim.state.health.scans
        home.follow(sim, MEASURED_S)
        added = Counter(entity_id for entity_id, _ in home.ask("rows")[rows:])
        # Each state arrives. They are a little over 1 s apart while scans wait for bleeders.
        assert home.ask("heard")[0] - states == len(made - {last}) > 0.9 * MEASURED_S
        assert not sim.state.faults
    a_day = added.total() * 86_400 // MEASURED_S
    with capsys.disabled():
        print(f"\nok 10 cells {name}: {a_day:,} recorder rows a day; most: {added.most_common(1)}")
    assert 0 < a_day <= most
