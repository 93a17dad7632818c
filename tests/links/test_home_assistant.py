"""Discovery, read as Home Assistant reads it: by rendering each template with Jinja."""

import json
from typing import get_args

import jinja2
import msgspec

from bmsd.core.commands import Command
from bmsd.core.state import CellState, State
from bmsd.links.mqtt import discovery
from bmsd.settings.links import RemoteCommand
from tests.links.helpers import OVER_VOLTAGE, settings, state
from tests.mosquitto import wait_for

TOPIC = "homeassistant/device/bmsd/bench-1/config"
UNITS = {
    "voltage": {"V", "mV"},
    "current": {"A"},
    "power": {"W"},
    "temperature": {"°C"},
    "battery": {"%"},
    "energy": {"Wh"},
}


def components(*commands):
    _, payload = discovery.message(settings(mqtt={"commands": list(commands)}))
    return json.loads(payload)["components"]


def render(template, **names):
    return jinja2.Template(template, undefined=jinja2.StrictUndefined).render(**names)


def shown(live):
    document = json.loads(msgspec.json.encode(live))
    return {
        key: render(entity["value_template"], value_json=document)
        for key, entity in components(*get_args(RemoteCommand)).items()
        if "value_template" in entity
    }


def test_entities_show_the_state():
    expected = {
        "voltage": "13.21",
        "current": "-1.5",
        "power": "-19.8",
        "soc": "52.0",
        "cell_4_voltage": "3.304",
        "cell_1_temperature": "25.0",
        "cell_1_bleeding": "OFF",
        "cell_2_bleeding": "ON",
        "bleeding": "ON",
        "fault": "ON",
        "first_fault": "cell 3 is at 3.71 V",
        "charge": "ON",
        "charge_path": "OFF",
        "balance": "auto",
    }
    assert shown(state(charge=False, faults=(OVER_VOLTAGE,))).items() >= expected.items()


def test_unknown_values_are_unknown_and_not_zero():
    values = shown(State(id="x", cells=tuple(CellState(n=n, volts=None) for n in range(1, 5))))
    for key in ("voltage", "current", "power", "soc", "spread", "cell_1_voltage"):
        assert values[key] == "None"


def test_entities_have_unique_ids_and_units_that_suit_their_class():
    entities = components(*get_args(RemoteCommand)).values()
    assert len({entity["unique_id"] for entity in entities}) == len(entities)
    for entity in entities:
        if "unit_of_measurement" in entity:
            assert entity["unit_of_measurement"] in UNITS[entity["device_class"]]
            total = entity["device_class"] == "energy"
            assert entity["state_class"] == ("total_increasing" if total else "measurement")
    assert components()["cell_1_voltage"]["suggested_display_precision"] == 3


def test_only_enabled_commands_get_a_control():
    def controls(*commands):
        return [key for key, entity in components(*commands).items() if "command_topic" in entity]

    assert controls() == []
    assert controls("charge") == ["charge"]


def test_the_controls_payloads_are_accepted(broker, make_link, port):
    home = broker.subscribe()
    make_link(broker, commands=["charge", "balance", "clear"])
    entities = home.wait(TOPIC)["components"]
    for key, payload in [
        ("charge", entities["charge"]["payload_off"]),
        ("charge", entities["charge"]["payload_on"]),
        ("balance", render(entities["balance"]["command_template"], value="auto")),
        ("clear", entities["clear"]["payload_press"]),
    ]:
        home.publish(entities[key]["command_topic"], payload)
    wait_for(lambda: len(port.commands) == 4)
    wishes = [("charge", "off"), ("charge", "on"), ("balance", "auto"), ("clear", "")]
    assert port.commands == [Command(*wish, source="mqtt") for wish in wishes]


def test_discovery_can_be_turned_off(broker, make_link):
    home = broker.subscribe()
    make_link(broker, home_assistant=False).publish(state())
    home.wait("bmsd/bench-1/state")
    assert not home.on(TOPIC)


def test_a_bench_without_a_current_sensor_announces_no_current_or_energy():
    _, payload = discovery.message(settings(hardware={"current": {"sensor": "none"}}))
    assert not json.loads(payload)["components"].keys() & {"current", "power", "charged"}
