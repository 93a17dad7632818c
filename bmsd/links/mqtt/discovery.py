"""Home Assistant's device discovery: one retained message that describes every entity."""

import msgspec

from bmsd import __version__
from bmsd.core.state import NOTICE
from bmsd.settings.schema import Settings

BIRTH_TOPIC = "homeassistant/status"
EXPIRE_S = 30  # catches a daemon whose connection outlives its scans

Entity = dict[str, object]


def message(settings: Settings) -> tuple[str, bytes]:
    """The topic and its payload."""
    pack = settings.pack
    prefix = f"bmsd/{pack.id}/"
    watched = f"; {NOTICE}" if settings.bms.address else ""
    entities = _pack(settings) | _faults() | _cells(settings)
    entities |= _own_bms() if settings.bms.address else _controls(settings, prefix)
    for key, entity in entities.items():
        entity["unique_id"] = f"bmsd_{pack.id}_{key}"
        if "value_template" in entity:
            entity["state_topic"] = prefix + "state"
    entities |= _gone(settings)
    document = {
        "device": {
            "identifiers": [f"bmsd_{pack.id}"],
            "name": pack.id,
            "manufacturer": "bmsd",
            "model": f"{pack.cells}S {pack.chemistry}, {pack.capacity_ah:g} Ah{watched}",
            "sw_version": __version__,
        },
        "origin": {"name": "bmsd", "sw_version": __version__},
        "availability_topic": prefix + "availability",
        "components": entities,
    }
    # The id has a topic level to itself, so that an ACL pattern can tie it to a login.
    return f"homeassistant/device/bmsd/{pack.id}/config", msgspec.json.encode(document)


def _pack(settings: Settings) -> dict[str, Entity]:
    percent = "none if value_json.soc is none else (value_json.soc * 100) | round(1)"
    entities = {
        "voltage": _number("Voltage", "value_json.pack_v", "voltage", "V", 2),
        "soc": _number("State of charge", percent, "battery", "%", 0),
        "spread": _number("Cell spread", "value_json.spread_mv", "voltage", "mV", 0),
        "mode": _sensor("Mode", "value_json.mode"),
        "notice": _sensor("Notice", "value_json.notice[:255] or 'Normal'"),
        "charge_path": _binary("Charge path", "value_json.charge", "power"),
        "load_path": _binary("Load path", "value_json.load", "power"),
        "bleeding": _binary("Bleeding", "value_json.cells | selectattr('bleeding') | list"),
    }
    if settings.hardware.current.sensor != "none":
        watts = (
            "none if none in (value_json.pack_v, value_json.current_a)"
            " else (value_json.pack_v * value_json.current_a) | round(1)"
        )
        entities["current"] = _number("Current", "value_json.current_a", "current", "A", 2)
        entities["power"] = _number("Power", watts, "power", "W", 0)
        for key, name in ("charged", "Energy charged"), ("discharged", "Energy discharged"):
            entities[key] = _number(name, f"value_json.{key}_wh", "energy", "Wh", 0)
            entities[key]["state_class"] = "total_increasing"
    return entities


def _faults() -> dict[str, Entity]:
    first = "value_json.faults[0]"
    cause = f"({first}.message or {first}.code)[:255] if value_json.faults else 'No fault'"
    return {
        "fault": _binary("Fault", "value_json.faults", "problem"),
        "warning": _binary("Warning", "value_json.warnings", "problem"),
        "first_fault": _sensor("First fault", cause),
    }


def _cells(settings: Settings) -> dict[str, Entity]:
    sensors = () if settings.bms.address else settings.hardware.temperatures
    with_thermometer = {n for sensor in sensors if sensor.measures == "cell" for n in sensor.cells}
    entities = {}
    for n in range(1, settings.pack.cells + 1):
        name, cell = f"Cell {n}", f"value_json.cells[{n - 1}]"
        entities[f"cell_{n}_voltage"] = _number(
            f"{name} voltage", f"{cell}.volts", "voltage", "V", 3
        )
        if n in with_thermometer:
            entities[f"cell_{n}_temperature"] = _number(
                f"{name} temperature", f"{cell}.temp_c", "temperature", "°C", 1
            )
        entities[f"cell_{n}_bleeding"] = _binary(f"{name} bleeding", f"{cell}.bleeding")
    return {key: entity | {"entity_category": "diagnostic"} for key, entity in entities.items()}


def _own_bms() -> dict[str, Entity]:
    """The switches are the board's, and unknown while it is silent."""
    board = "value_json.bms"
    alarms = f"none if {board}.stale else ({board}.alarms | join(', '))[:255] or 'No alarm'"
    hottest = f"{board}.temps_c | reject('none') | list | max | default(none)"

    def told(name: str, key: str, device_class: str | None = None) -> Entity:
        value = f"{board}.{key}"
        word = f"none if {board}.stale or {value} is none else 'ON' if {value} else 'OFF'"
        return _binary(name, value, device_class) | {"value_template": "{{ " + word + " }}"}

    return {
        "fault": _binary("Alarm", f"value_json.faults or {board}.alarms", "problem"),
        "mode": _sensor("Mode", "'watching, not protecting'"),
        "first_fault": _faults()["first_fault"] | {"name": "First alarm"},
        "stale": _binary("Board silent", f"{board}.stale", "problem"),
        "board_alarms": _sensor("Board's alarms", alarms),
        "temperature": _number("Temperature", hottest, "temperature", "°C", 1),
        "charge_path": told("Board's charge switch", "charge_on", "power"),
        "load_path": told("Board's load switch", "load_on", "power"),
        "bleeding": told("Board balancing", "balancing"),
    }


def _gone(settings: Settings) -> dict[str, Entity]:
    """A bare platform tells Home Assistant to remove what a larger pack left behind."""
    platforms = {"voltage": "sensor", "temperature": "sensor", "bleeding": "binary_sensor"}
    return {
        f"cell_{n}_{name}": {"platform": platform}
        for n in range(settings.pack.cells + 1, settings.channels + 1)
        for name, platform in platforms.items()
    }


def _controls(settings: Settings, prefix: str) -> dict[str, Entity]:
    controls: dict[str, Entity] = {
        "charge": _switch("Charger", "charge"),
        "load": _switch("Load", "load"),
        "balance": {
            "platform": "select",
            "name": "Balancing",
            "options": ["auto", "on", "off"],
            "value_template": "{{ value_json.balancing }}",
            "command_template": _command("balance", value="{{ value }}"),
        },
        "silence": _button("Silence buzzer", "silence"),
        "wake": _button("Wake", "wake"),
        "cancel": _button("Cancel test", "cancel"),
        "clear": _button("Clear faults", "clear"),
    }
    topic = {"command_topic": prefix + "command"}
    return {name: controls[name] | topic for name in settings.mqtt.commands}


def _sensor(name: str, expression: str) -> Entity:
    # A null renders as "None", which Home Assistant shows as unknown.
    template = "{{ " + expression + " }}"
    return {
        "platform": "sensor",
        "name": name,
        "value_template": template,
        "expire_after": EXPIRE_S,
    }


def _number(name: str, expression: str, device_class: str, unit: str, decimals: int) -> Entity:
    return _sensor(name, expression) | {
        "device_class": device_class,
        "unit_of_measurement": unit,
        "state_class": "measurement",
        "suggested_display_precision": decimals,
    }


def _binary(name: str, condition: str, device_class: str | None = None) -> Entity:
    entity = _sensor(name, f"'ON' if {condition} else 'OFF'") | {"platform": "binary_sensor"}
    return entity | {"device_class": device_class} if device_class else entity


def _switch(name: str, command: str) -> Entity:
    """Shows what the operator asked for; the path's binary sensor shows what conducts."""
    return {
        "platform": "switch",
        "name": name,
        "value_template": "{{ 'ON' if value_json." + command + "_enabled else 'OFF' }}",
        "state_on": "ON",
        "state_off": "OFF",
        "payload_on": _command(command, value="on"),
        "payload_off": _command(command, value="off"),
    }


def _button(name: str, command: str) -> Entity:
    return {"platform": "button", "name": name, "payload_press": _command(command)}


def _command(name: str, **more: str) -> str:
    return msgspec.json.encode({"name": name, **more}).decode()
