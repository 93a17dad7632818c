"""Discovery and the values shown. tests/system/home_assistant has Home Assistant itself."""

import json
import random
from itertools import pairwise
from typing import get_args

import jinja2
import pytest
from msgspec.structs import replace

from bmsd.core.commands import Command
from bmsd.core.state import BenchState, CellState, Fault, Health, State
from bmsd.links.mqtt import discovery
from bmsd.links.mqtt.commands import Answer
from bmsd.links.mqtt.shown import Shown
from bmsd.settings.links import RemoteCommand
from bmsd.settings.loader import build_settings
from tests.links.helpers import OVER_VOLTAGE, settings, state
from tests.mosquitto import wait_for

TOPIC, STATE = "homeassistant/device/bmsd/bench-1/config", "bmsd/bench-1/state"
EVERY_COMMAND = list(get_args(RemoteCommand))
UNITS = {
    "voltage": {"V", "mV"},
    "current": {"A"},
    "power": {"W"},
    "temperature": {"°C"},
    "battery": {"%"},
    "energy": {"Wh"},
}
# What the first release announced for one cell, by platform.
RELEASED = {
    "sensor": "voltage soc spread mode notice current power charged discharged first_fault "
    "cell_1_voltage cell_1_temperature",
    "binary_sensor": "charge_path load_path bleeding fault warning cell_1_bleeding",
    "switch": "charge load",
    "select": "balance",
    "button": "silence wake cancel clear",
}


def announced(settings):
    """The entities, and those that are removed."""
    components = json.loads(discovery.message(settings)[1])["components"]
    gone = {key: each["platform"] for key, each in components.items() if len(each) == 1}
    return {key: each for key, each in components.items() if key not in gone}, gone


def components(*commands):
    return announced(settings(mqtt={"commands": list(commands)}))[0]


def render(template, **names):
    return jinja2.Template(template, undefined=jinja2.StrictUndefined).render(**names)


def rendered(entities, document, topic=STATE):
    return {
        key: render(entity["value_template"], value_json=document)
        for key, entity in entities.items()
        if entity.get("state_topic") == topic
    }


def at(time_s, **changes):
    return state(health=Health(uptime_s=time_s), **changes)


@pytest.fixture
def shown():
    """As it is once the first seconds, in which every number is live, are over."""
    shown = Shown(settings())
    shown.values(at(0))
    return shown


def test_entities_show_the_state(broker, make_link):
    home = broker.subscribe()
    wear = {"remaining_ah": 9.5, "soh": 0.913, "cycles": 41.2, "suspect_cell": 2}
    link = make_link(broker, commands=EVERY_COMMAND)
    link.publish(state(charge=False, faults=(OVER_VOLTAGE,), suspect_reason="weak", **wear))
    expected = {
        "remaining": "9.5",
        "soh": "91.3",
        "cycles": "41.2",
        "suspect_cell": "2",
        "suspect_reason": "weak",
        "full_charge": "OFF",
        "set_soc": "52",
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
        "notice": "cell 3 is at 3.71 V",
        "charge": "ON",
        "charge_path": "OFF",
        "balance": "auto",
    }
    assert rendered(home.wait(TOPIC)["components"], home.wait(STATE)).items() >= expected.items()


def test_unknown_values_are_unknown_at_once_and_not_zero(shown):
    values = shown.values(State(id="x", cells=(CellState(n=1, volts=None),)))
    for key in ("voltage", "current", "power", "soc", "spread", "cell_1_voltage", "cell_2_voltage"):
        assert values[key] is None


def test_no_template_fails_on_the_state_of_another_pack_or_release():
    for document in ({"id": "bench-1"}, {"shown": {}}):
        assert set(rendered(components(*EVERY_COMMAND), document).values()) == {"None"}


def test_entities_keep_their_ids_and_have_units_that_suit_their_class():
    entities = components(*EVERY_COMMAND)
    for platform, keys in RELEASED.items():
        for key in keys.split():
            assert entities[key]["platform"] == platform
    for key, entity in entities.items():
        assert entity["unique_id"] == f"bmsd_bench-1_{key}"
        if "unit_of_measurement" in entity and "device_class" in entity:
            assert entity["unit_of_measurement"] in UNITS[entity["device_class"]]
            total = entity["device_class"] == "energy"
            assert entity["state_class"] == ("total_increasing" if total else "measurement")
    assert entities["cell_1_voltage"]["suggested_display_precision"] == 3


def test_whatever_other_settings_announced_is_removed():
    def sized(cells, **sections):
        pack = {"chemistry": "lfp", "cells": cells, "capacity_ah": 20}
        return announced(build_settings({"pack": pack, **sections}))

    variants = [
        sized(10, mqtt={"commands": EVERY_COMMAND}),
        sized(8, hardware={"current": {"sensor": "none"}}),
        sized(24, bms={"address": "/dev/ttyUSB0"}),
    ]
    for before, _ in variants:
        for after, gone in variants:
            left = {key: before[key]["platform"] for key in before.keys() - after.keys()}
            assert left.items() <= gone.items()
    assert not variants[1][0].keys() & {"current", "power", "charged", "cell_9_voltage"}


def test_a_change_of_settings_is_announced_and_once_more(broker, make_link, monkeypatch):
    monkeypatch.setattr("bmsd.links.mqtt.link.REPEAT_S", 0.1)
    home, link = broker.subscribe(), make_link(broker)
    home.wait(TOPIC)
    link.follow(
        settings(pack={"id": "bench-1", "chemistry": "lfp", "cells": 4, "capacity_ah": 19.5})
    )

    def told():
        link.publish(state())
        return [news["device"]["model"] for news in home.documents(TOPIC)].count("4S lfp, 19.5 Ah")

    wait_for(lambda: told() == 2)


def test_only_enabled_commands_get_a_control():
    def controls(*commands):
        return [key for key, entity in components(*commands).items() if "command_topic" in entity]

    assert controls() == []
    assert controls("load") == ["load"]


def test_the_controls_payloads_are_accepted(broker, make_link, port):
    home = broker.subscribe()
    make_link(broker, commands=EVERY_COMMAND)
    entities = home.wait(TOPIC)["components"]
    presses = [
        ("charge", entities["charge"]["payload_off"], "off"),
        ("charge", entities["charge"]["payload_on"], "on"),
        ("balance", render(entities["balance"]["command_template"], value="auto"), "auto"),
        ("clear", entities["clear"]["payload_press"], ""),
        ("charge", entities["charge_full"]["payload_press"], "full"),
        ("soc", render(entities["set_soc"]["command_template"], value=55), "55%"),
    ]
    for _, payload, _ in presses:
        home.publish(entities["clear"]["command_topic"], payload)
    wait_for(lambda: len(port.commands) == len(presses))
    assert port.commands == [Command(name, value, source="mqtt") for name, _, value in presses]


@pytest.mark.parametrize(("enabled", "value"), [("load", "55"), ("soc", "101"), ("soc", "nan")])
def test_the_state_of_charge_is_set_only_if_listed_and_sound(
    broker, make_link, port, enabled, value
):
    home = broker.subscribe()
    make_link(broker, commands=[enabled])
    home.wait(TOPIC)
    home.publish("bmsd/bench-1/command", {"name": "soc", "value": value})
    assert not home.wait("bmsd/bench-1/reply")["ok"] and not port.commands


def test_a_refusal_is_shown_with_its_reason(broker, make_link):
    home, link = broker.subscribe(), make_link(broker, commands=["clear"])
    entities = home.wait(TOPIC)["components"]
    home.publish("bmsd/bench-1/command", {"name": "load", "value": "on"})
    reply, reason = (
        home.wait("bmsd/bench-1/reply"),
        "Refused: not enabled; mqtt.commands allows clear",
    )
    link.publish(state())
    assert rendered(entities, reply, "bmsd/bench-1/reply") == {"answer": reason}
    assert rendered(entities, home.wait(STATE))["notice"] == reason


def test_the_notice_is_normal_only_when_all_is_well(shown):
    def notice(time_s, answer=None, **changes):
        return shown.values(at(time_s, **changes), answer)["notice"]

    refused, faults = Answer(False, "still there"), (OVER_VOLTAGE,)
    assert notice(10) == "Normal"
    assert notice(11, warnings=(Fault(code="drift"),), notice="Waiting") == "drift; Waiting"
    assert notice(12, refused, faults=faults) == "Refused: still there; cell 3 is at 3.71 V"
    assert notice(80, refused, faults=faults) == "cell 3 is at 3.71 V"
    assert len(notice(81, Answer(False, "x" * 300))) == 255
    assert notice(82, Answer(True, "Cleared.")) == "Normal"


def test_a_step_shows_at_once_and_a_small_change_within_five_minutes(shown):
    volts = [shown.values(at(t, pack_v=13.215))["voltage"] for t in (10, 299, 300)]
    assert volts == [13.21, 13.21, 13.215]
    assert shown.values(at(301, pack_v=13.1))["voltage"] == 13.1


def test_no_noise_or_countdown_floods_the_recorder_or_delays_a_fault(shown):
    noise = random.Random(1)
    hour = [
        shown.values(at(t, current_a=noise.uniform(-9, 9), notice=f"Resting for {3600 - t} s"))
        for t in range(10, 3600)
    ]
    for key in ("current", "notice"):
        assert 100 < sum(a[key] != b[key] for a, b in pairwise(hour)) <= 130
    for time_s, current_a in (3600, 30.0), (3601, 0.0):
        values = shown.values(at(time_s, current_a=current_a, load=False, faults=(OVER_VOLTAGE,)))
        assert (values["fault"], values["load_path"], values["current"]) == ("ON", "OFF", current_a)


def test_a_switch_that_cycles_all_day_is_always_shown_but_frees_no_flood(shown):
    hour = [shown.values(at(t, charge=t % 2 == 0, pack_v=13 + t / 10)) for t in range(10, 1810)]
    assert all(a["charge_path"] != b["charge_path"] for a, b in pairwise(hour))
    assert sum(a["voltage"] != b["voltage"] for a, b in pairwise(hour)) < 120


def test_a_pulsed_bleeder_is_shown_as_on_and_a_steady_one_as_it_is(shown):
    def bleeding(time_s, on, **changes):
        cells = (CellState(n=1, volts=3.4, bleeding=on),)
        live = replace(at(time_s, **changes), cells=cells)
        return shown.values(live)["cell_1_bleeding"]

    assert [bleeding(10, True), bleeding(100, False)] == ["ON", "OFF"]
    assert {bleeding(t, t % 3 == 0) for t in range(102, 200)} == {"ON"}
    assert bleeding(230, False) == "OFF"
    assert [bleeding(240, True), bleeding(241, False, faults=(OVER_VOLTAGE,))] == ["ON", "OFF"]


def test_totals_are_unknown_between_packs(shown):
    waiting = at(10, bench=BenchState(channels=16, types=("lfp",)), charged_wh=0.0)
    assert shown.values(waiting)["charged"] is None


def test_discovery_can_be_turned_off(broker, make_link):
    home = broker.subscribe()
    make_link(broker, home_assistant=False).publish(state())
    assert "shown" not in home.wait(STATE)
    assert not home.on(TOPIC)
