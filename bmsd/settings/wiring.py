"""The reference bench for any number of cells, in place of the wiring that a file leaves out.

A default never moves to make room for another setting, because its wire would not move with
it. A clash with a default is refused like any other.
"""

from typing import Any

from bmsd.settings.documents import Tree
from bmsd.settings.problems import Problems, join

# Outputs sit on GPIO 9 to 27, which pull down at power-on; 14 and 15 are left to the UART.
BLEED_PINS = (9, 10, 11, 12, 13, 16, 17, 18, 19, 20)
PINS: dict[str, Tree] = {
    "charge": {"pin": 21},
    "load": {"pin": 22},
    "heartbeat": {"pin": 23},
    "latch_arm": {"pin": 24},
    "fan": {"pin": 25},
    "buzzer": {"pin": 26},
    "led": {"pin": 27},
    "button": {"pin": 5, "active_low": True},
    "latch_sense": {"pin": 6},
    "mux_reset": {"pin": 7, "active_low": True},
}
THERMOMETER_WORDS = ("none", "ntc", "lm35")
_WORD = object()  # a key that keeps such a word while overrides change single thermometers
_CHIPS_PER_BUS = 32  # four addresses on each of a multiplexer's eight channels
_DIVIDER_PER_CELL = 1.1  # brings 4.5 V a cell within the 4.096 V range


def expand_shorthands(hardware: dict[Any, Any]) -> None:
    """Rewrites the short forms of an unchecked tree into the schema's own."""
    # An empty `temperatures:` or `current:` is refused: protection goes only on the word `none`.
    for name in ("bleed", "cell_charge", "converters"):
        if name in hardware and _is_none(hardware[name]):
            hardware[name] = []
    word = hardware.get("temperatures")
    if isinstance(word, str) and word.lower() in THERMOMETER_WORDS:
        hardware[_WORD] = hardware.pop("temperatures").lower()
    if "current" in hardware and not isinstance(hardware["current"], dict):
        hardware["current"] = {"sensor": hardware["current"]}
    for name in ("bleed", "cell_charge", "pins"):
        _expand_pins(hardware.get(name))
    for converter in _entries(hardware.get("converters")).values():
        _expand_pins(converter)
    for thermometer in _entries(hardware.get("temperatures")).values():
        if isinstance(thermometer, dict) and isinstance(thermometer.get("cells"), str | int):
            thermometer["cells"] = [thermometer["cells"]]


def _is_none(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.lower() == "none")


def _entries(container: object) -> dict[Any, Any]:
    if isinstance(container, list):
        return dict(enumerate(container))
    return container if isinstance(container, dict) else {}


def _expand_pins(container: Any) -> None:
    for name, pin in _entries(container).items():
        if isinstance(pin, str | int) and not _is_none(pin):
            container[name] = {"pin": pin}


def take_thermometer_word(hardware: object) -> str | None:
    """What `temperatures: lm35` and its like said, which only the cell count can expand."""
    return hardware.pop(_WORD, None) if isinstance(hardware, dict) else None


def fill_wiring(hardware: Tree, cells: int, word: str | None, problems: Problems) -> None:
    bench = _Bench(cells, hardware.get("wiring", "direct"))
    numbers = range(1, cells + 1)

    def fill(name: str, default: list[Tree]) -> None:
        hardware[name] = _change(default, hardware.get(name, {}), f"hardware.{name}", problems)

    fill("cells", [bench.cell_input(n) for n in numbers])
    for n, adc in enumerate(hardware["cells"], 1):
        _complete(adc, bench.cell_input(n))
    fill("bleed", [bench.bleed_pin(n) for n in numbers])
    fill("cell_charge", [])
    fill("converters", [])

    usual: list[Tree] = [{"sensor": word or "ntc", "cells": [n]} for n in numbers]
    if hardware["bleed"] and not word:
        usual += [{"measures": "resistor", "cells": [n]} for n in numbers]
    listed = isinstance(hardware.get("temperatures"), list)
    fill("temperatures", [] if word == "none" else usual)
    for index, thermometer in enumerate(hardware["temperatures"]):
        if thermometer.get("sensor") != "ds18b20":
            adc = bench.thermometer_input(thermometer, index)
            if not listed:
                thermometer["input"] = adc | (thermometer.get("input") or {})
            _fill_part(thermometer, "input", adc)

    current = hardware.setdefault("current", {})
    kind = current.get("sensor", "ina226")
    if kind == "ina226":
        _fill_part(current, "chip", {"address": 0x40})
    elif kind != "none":
        _fill_part(current, "input", bench.current_input(kind))
    if hardware.get("pack_voltage") is not None:
        _complete(hardware["pack_voltage"], bench.pack_input())
    _fill_pins(hardware)


def _fill_pins(hardware: Tree) -> None:
    pins = hardware.setdefault("pins", {})
    absent = set() if any(adc.get("mux") for adc in hardware["cells"]) else {"mux_reset"}
    if pins.get("heartbeat", True) is None:
        absent |= {"latch_arm", "latch_sense"}
    for name, pin in PINS.items():
        if pins.get(name) is not None:
            pins[name] = pin | pins[name]
        elif name not in absent:
            pins.setdefault(name, dict(pin))


def _change(default: list[Tree], given: Any, key: str, problems: Problems) -> list[Tree]:
    """The file's own list, or the default one with the file's changes to numbered entries."""
    if isinstance(given, list):
        return given
    for number, change in given.items():
        if 1 <= number <= len(default):
            entry = default[number - 1]
            if entry.get("expander") and change.get("expander"):
                change["expander"] = entry["expander"] | change["expander"]
            entry |= change
        else:
            problems.drop(join(key, number), no_such_entry(len(default)))
    return default


def no_such_entry(length: int) -> str:
    return f"no such entry; the list has {length}, counted from 1"


def _fill_part(parent: Tree, name: str, default: Tree) -> None:
    parent[name] = parent.get(name) or {}
    _complete(parent[name], default)


def _complete(given: Tree, default: Tree) -> None:
    """An entry that names its own address is taken as written; any other amends the default."""
    if "address" not in given:
        given |= default | given


class _Bench:
    """ADS1115s fill numbered slots: the cells' chips, one for the pack, then thermometers'."""

    def __init__(self, cells: int, wiring: str) -> None:
        self._cells = cells
        self._wiring = wiring
        self._cells_per_chip = 1 if wiring == "direct" else 4
        self._pack_slot = (cells - 1) // self._cells_per_chip + 1

    def cell_input(self, cell: int) -> Tree:
        slot, ain = divmod(cell - 1, self._cells_per_chip)
        return _input(slot, ain) | _divider(cell if self._wiring == "taps" else ain + 1)

    def thermometer_input(self, thermometer: Tree, index: int) -> Tree:
        if self._wiring == "direct":
            cell = min(max((thermometer.get("cells") or [1])[0], 1), self._cells)
            adc = _input(cell - 1, 2 if thermometer.get("measures") == "resistor" else 1)
        else:
            adc = _input(self._pack_slot + 1 + index // 4, index % 4)
        return adc | ({"range_v": 2.048} if thermometer.get("sensor") == "lm35" else {})

    def current_input(self, sensor: str) -> Tree:
        return _input(self._pack_slot, 0) | ({"range_v": 0.256} if sensor == "shunt" else {})

    def pack_input(self) -> Tree:
        return _input(self._pack_slot, 2) | _divider(self._cells)

    def bleed_pin(self, cell: int) -> Tree:
        if self._cells <= len(BLEED_PINS):
            return {"pin": BLEED_PINS[cell - 1]}
        bus, place = divmod(cell - 1, _CHIPS_PER_BUS * self._cells_per_chip)
        return {"pin": place % 16, "expander": {"address": 0x20 + place // 16, "bus": 1 + bus}}


def _input(slot: int, ain: int) -> Tree:
    bus, place = divmod(slot, _CHIPS_PER_BUS)
    channel, address = divmod(place, 4)
    return {
        "address": 0x48 + address,
        "bus": 1 + bus,
        "mux": 0x70,
        "mux_channel": channel,
        "ain": ain,
    }


def _divider(cells: int) -> Tree:
    return {"divider": round(cells * _DIVIDER_PER_CELL, 1), "range_v": 4.096} if cells > 1 else {}
