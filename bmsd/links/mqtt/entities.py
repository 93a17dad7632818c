"""Home Assistant's entities: what each is, and what it takes from a state.

A key is part of the entity's unique id, so it never changes.
"""

from collections.abc import Callable
from typing import NamedTuple

import msgspec

from bmsd.core.state import BmsState, State
from bmsd.settings.schema import Settings

EXPIRE_S = 30  # catches a daemon whose connection outlives its scans
MAX_TEXT = 255  # Home Assistant refuses a longer state

Value = float | str | None
Read = Callable[[State], Value]


class Entity(NamedTuple):
    config: dict[str, object]
    read: Read | None = None
    step: float = 0.0  # a number that has moved less than this is not news

    def but(self, **config: object) -> "Entity":
        return self._replace(config=self.config | config)


class Quantity(NamedTuple):
    device_class: str | None
    unit: str | None
    decimals: int  # on a card
    step: float
    state_class: str = "measurement"


PACK_VOLTS = Quantity("voltage", "V", 2, 0.02)
CELL_VOLTS = Quantity("voltage", "V", 3, 0.002)
MILLIVOLTS = Quantity("voltage", "mV", 0, 2)
AMPS = Quantity("current", "A", 2, 0.1)
WATTS = Quantity("power", "W", 0, 5)
CELSIUS = Quantity("temperature", "°C", 1, 0.5)
CHARGE = Quantity("battery", "%", 0, 0.5)
ENERGY = Quantity("energy", "Wh", 0, 2, "total_increasing")
AMP_HOURS = Quantity(None, "Ah", 1, 0.1)
HEALTH = Quantity(None, "%", 0, 0.5)
CYCLES = Quantity(None, None, 1, 0.01, "total_increasing")


def entities(settings: Settings) -> dict[str, Entity]:
    own_bms = settings.bms.address
    found = _pack()
    if settings.hardware.current.sensor != "none":
        found |= _counted()
    probes = () if own_bms else settings.hardware.temperatures
    with_thermometer = {n for probe in probes if probe.measures == "cell" for n in probe.cells}
    for n in range(1, settings.pack.cells + 1):
        found |= _cell(n)
        if n not in with_thermometer:
            del found[f"cell_{n}_temperature"]
    found |= _own_bms() if own_bms else _bench()
    for name in settings.mqtt.commands:
        if name == "soc" or not own_bms:
            found |= _controls()[name] | _answer(settings.pack.id)
    return found


def every_entity(cells: int) -> dict[str, Entity]:
    """All that any settings for so many cells could have announced."""
    groups = [_pack(), _counted(), _bench(), _own_bms(), _answer(""), *_controls().values()]
    groups += map(_cell, range(1, cells + 1))
    return {key: entity for group in groups for key, entity in group.items()}


def _pack() -> dict[str, Entity]:
    def first_fault(state: State) -> str:
        return next((fault.message or fault.code for fault in state.faults), "No fault")

    return {
        "voltage": _number("Voltage", PACK_VOLTS, lambda s: s.pack_v),
        "soc": _number("State of charge", CHARGE, lambda s: _percent(s.soc)),
        "spread": _number("Cell spread", MILLIVOLTS, lambda s: s.spread_mv),
        "mode": _sensor("Mode", lambda s: s.mode),
        "notice": _sensor("Notice", lambda s: s.notice or "Normal"),
        "fault": _binary("Fault", lambda s: bool(s.faults), "problem"),
        "warning": _binary("Warning", lambda s: bool(s.warnings), "problem"),
        "first_fault": _sensor("First fault", first_fault),
        "remaining": _number("Remaining charge", AMP_HOURS, lambda s: s.remaining_ah),
        "soh": _number("Health", HEALTH, lambda s: _percent(s.soh)),
        "suspect_cell": _sensor("Suspect cell", lambda s: s.suspect_cell),
        "suspect_reason": _sensor("Suspect reason", lambda s: s.suspect_reason or "No suspect"),
    }


def _bench() -> dict[str, Entity]:
    return {
        "charge_path": _binary("Charge path", lambda s: s.charge, "power"),
        "load_path": _binary("Load path", lambda s: s.load, "power"),
        "bleeding": _binary("Bleeding", lambda s: any(cell.bleeding for cell in s.cells)),
        "full_charge": _binary("Full charge", lambda s: s.full_charge, "running"),
    }


def _counted() -> dict[str, Entity]:
    def watts(state: State) -> Value:
        volts, amps = state.pack_v, state.current_a
        return None if volts is None or amps is None else round(volts * amps, 1)

    def total(key: str) -> Read:
        # A 0 between two visits of a pack would have its whole total booked again.
        return lambda s: None if s.bench and not s.bench.confirmed else getattr(s, key)

    return {
        "current": _number("Current", AMPS, lambda s: s.current_a),
        "power": _number("Power", WATTS, watts),
        "charged": _number("Energy charged", ENERGY, total("charged_wh")),
        "discharged": _number("Energy discharged", ENERGY, total("discharged_wh")),
        "cycles": _number("Cycles", CYCLES, total("cycles")),
    }


def _cell(n: int) -> dict[str, Entity]:
    def read(key: str) -> Read:
        return lambda s: getattr(s.cells[n - 1], key) if n <= len(s.cells) else None

    parts = {
        "voltage": _number(f"Cell {n} voltage", CELL_VOLTS, read("volts")),
        "temperature": _number(f"Cell {n} temperature", CELSIUS, read("temp_c")),
        "bleeding": _binary(f"Cell {n} bleeding", read("bleeding")),
    }
    return {f"cell_{n}_{k}": part.but(entity_category="diagnostic") for k, part in parts.items()}


def _own_bms() -> dict[str, Entity]:
    """The switches are the board's, and unknown while it is silent."""

    def told(read: Callable[[BmsState], Value]) -> Read:
        return lambda s: read(s.bms) if s.bms and not s.bms.stale else None

    def hottest(board: BmsState) -> Value:
        return max((temp_c for temp_c in board.temps_c if temp_c is not None), default=None)

    return {
        "fault": _binary("Alarm", lambda s: bool(s.faults or (s.bms and s.bms.alarms)), "problem"),
        "mode": _sensor("Mode", lambda _: "watching, not protecting"),
        "first_fault": _pack()["first_fault"].but(name="First alarm"),
        "stale": _binary("Board silent", lambda s: not s.bms or s.bms.stale, "problem"),
        "board_alarms": _sensor(
            "Board's alarms", told(lambda b: ", ".join(b.alarms) or "No alarm")
        ),
        "temperature": _number("Temperature", CELSIUS, told(hottest)),
        "charge_path": _binary("Board's charge switch", told(lambda b: b.charge_on), "power"),
        "load_path": _binary("Board's load switch", told(lambda b: b.load_on), "power"),
        "bleeding": _binary("Board balancing", told(lambda b: b.balancing)),
    }


def _controls() -> dict[str, dict[str, Entity]]:
    """By the entry of `mqtt.commands` that offers them."""
    choice = {"options": ["auto", "on", "off"], "command_template": _asks("balance", "{{ value }}")}
    balancing = Entity({"platform": "select", "name": "Balancing", **choice}, lambda s: s.balancing)
    return {
        "charge": {
            "charge": _switch("Charger", "charge", lambda s: s.charge_enabled),
            "charge_full": _button("Start full charge", "charge", "full"),
        },
        "soc": {"set_soc": _set_soc()},
        "load": {"load": _switch("Load", "load", lambda s: s.load_enabled)},
        "balance": {"balance": balancing},
        "silence": {"silence": _button("Silence buzzer", "silence")},
        "wake": {"wake": _button("Wake", "wake")},
        "cancel": {"cancel": _button("Cancel test", "cancel")},
        "clear": {"clear": _button("Clear faults", "clear")},
    }


def _set_soc() -> Entity:
    def whole_percent(state: State) -> Value:
        return None if state.soc is None else min(100, max(0, round(100 * state.soc)))

    return Entity({"platform": "number", "name": "Set state of charge"}, whole_percent, 1).but(
        min=0,
        max=100,
        mode="box",  # a slider would be moved by accident
        unit_of_measurement="%",
        entity_category="config",
        command_template=_asks("soc", "{{ value }}%"),
    )


def _answer(pack_id: str) -> dict[str, Entity]:
    words = f"(('' if value_json.ok else 'Refused: ') ~ value_json.message)[:{MAX_TEXT}]"
    source = {"state_topic": f"bmsd/{pack_id}/reply", "value_template": "{{ " + words + " }}"}
    return {"answer": Entity({"platform": "sensor", "name": "Last command", **source})}


def _sensor(name: str, read: Read) -> Entity:
    return Entity({"platform": "sensor", "name": name, "expire_after": EXPIRE_S}, read)


def _number(name: str, quantity: Quantity, read: Read) -> Entity:
    config = {
        "device_class": quantity.device_class,
        "unit_of_measurement": quantity.unit,
        "state_class": quantity.state_class,
        "suggested_display_precision": quantity.decimals,
    }
    given = {key: value for key, value in config.items() if value is not None}
    return _sensor(name, read).but(**given)._replace(step=quantity.step)


def _binary(name: str, read: Read, device_class: str | None = None) -> Entity:
    entity = _sensor(name, _on_off(read)).but(platform="binary_sensor")
    return entity.but(device_class=device_class) if device_class else entity


def _switch(name: str, command: str, read: Read) -> Entity:
    """Shows what the operator asked for; the path's binary sensor shows what conducts."""
    return Entity({"platform": "switch", "name": name}, _on_off(read)).but(
        state_on="ON",
        state_off="OFF",
        payload_on=_asks(command, "on"),
        payload_off=_asks(command, "off"),
    )


def _button(name: str, command: str, value: str = "") -> Entity:
    return Entity({"platform": "button", "name": name, "payload_press": _asks(command, value)})


def _asks(name: str, value: str) -> str:
    return msgspec.json.encode({"name": name} | ({"value": value} if value else {})).decode()


def _on_off(read: Read) -> Read:
    return lambda state: None if (on := read(state)) is None else "ON" if on else "OFF"


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1)
