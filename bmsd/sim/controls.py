"""Every way to disturb the bench, as one table: the keys of `bmsd rig set`."""

import re
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from bmsd.errors import InputError
from bmsd.sim.chips.device import Device
from bmsd.sim.scenario import build_pack

if TYPE_CHECKING:
    from bmsd.sim.bench import Bench

Apply = Callable[["Bench", int, Any], None]  # given N, or 0, and the value, or None for `auto`


class Control(NamedTuple):
    apply: Apply
    words: tuple[str, ...] = ()
    numbers: tuple[float, float] | None = None  # the range, for a key that takes a number

    def values(self) -> str:
        if self.numbers:
            return f"a number from {self.numbers[0]:g} to {self.numbers[1]:g}"
        return ", ".join(self.words)


def _cell(name: str) -> Apply:
    def apply(bench: "Bench", n: int, value: float | None) -> None:
        cell = bench.pack.cells[n - 1]
        if value is None and name == "pinned_c":  # back at once, not after an hour of cooling
            cell.temp_c = bench.pack.parts.ambient_c if cell.pinned_c is not None else cell.temp_c
        elif value is None and name != "pinned_v":
            value = getattr(build_pack(bench.scenario, bench.settings).cells[n - 1], name)
        setattr(cell, name, value)
        cell.refresh()

    return apply


def _part(name: str) -> Apply:
    def apply(bench: "Bench", _: int, value: float | None) -> None:
        if value is None:
            value = getattr(build_pack(bench.scenario, bench.settings).parts, name)
        setattr(bench.pack.parts, name, value)

    return apply


def _put(table: dict[Any, Any], key: object, value: object) -> None:
    if value is None:
        table.pop(key, None)
    else:
        table[key] = value


def _glitch(bench: "Bench", n: int, volts: float | None) -> None:
    _put(bench.circuit.harness.glitches_v, n, volts)


def _leads(bench: "Bench", _: int, mohm: float | None) -> None:
    bench.circuit.harness.lead_ohms = (bench.scenario.lead_mohm if mohm is None else mohm) / 1000


def _pack(bench: "Bench", _: int, word: str | None) -> None:
    bench.circuit.harness.present = word != "absent"
    bench.circuit.harness.reversed = word == "reversed"


def _pack_cells(bench: "Bench", _: int, count: float | None) -> None:
    most = len(bench.pack.cells)
    bench.circuit.harness.plugged_cells = most if count is None else min(int(count), most)


def _tap(bench: "Bench", n: int, word: str | None) -> None:
    _put(bench.circuit.harness.faults, n, word)


def _adc(bench: "Bench", n: int, word: str | None) -> None:
    list(bench.circuit.adcs.values())[n - 1].fault = word


def _adc_gain(bench: "Bench", n: int, gain: float | None) -> None:
    list(bench.circuit.adcs.values())[n - 1].gain_error = 0.0 if gain is None else gain - 1


def _mux(bench: "Bench", _: int, word: str | None) -> None:
    for bus in bench.circuit.buses.values():
        for mux in bus.muxes.values():
            mux.fault = word
            if word == "dead":
                mux.reset()


def _bus(bench: "Bench", _: int, word: str | None) -> None:
    for bus in bench.circuit.buses.values():
        bus.fault = word


def _bus_errors(bench: "Bench", _: int, rate: float | None) -> None:
    for bus in bench.circuit.buses.values():
        bus.error_rate = rate or 0.0


def _thermometer(bench: "Bench", n: int, word: str | None) -> None:
    _put(bench.circuit.thermometers.faults, n - 1, word)


def _fail(devices: Iterable[Device | None], word: str | None) -> None:
    for device in filter(None, devices):
        device.fault = None if word == "reset" else word
        if word == "reset":
            device.reset()


def _current_sensor(bench: "Bench", _: int, word: str | None) -> None:
    bench.circuit.ammeter.unplugged = word == "dead"
    _fail([bench.circuit.ina226], word)


def _current_offset(bench: "Bench", _: int, amps: float | None) -> None:
    bench.circuit.ammeter.offset_a = amps or 0.0


def _switch(name: str, bench: "Bench", _: int, word: str | None) -> None:
    _put(bench.gates.failed_switches, name, word and word == "welded")


def _bleeder(bench: "Bench", n: int, word: str | None) -> None:
    _put(bench.gates.failed_bleeders, n, word and word == "stuck")


def _latch(bench: "Bench", _: int, word: str | None) -> None:
    bench.gates.latch.fault = None if word == "tripped" else word
    if word in ("tripped", "dead"):
        bench.gates.latch.trip()


def _expander(bench: "Bench", _: int, word: str | None) -> None:
    _fail(bench.circuit.expanders.values(), word)


def _lcd(bench: "Bench", _: int, word: str | None) -> None:
    _fail([bench.circuit.backpack], word)


def _button(bench: "Bench", _: int, word: str | None) -> None:
    bench.button = word == "pressed"


def _supply(bench: "Bench", _: int, word: str | None) -> None:
    bench.supply_low = word == "low"


CONTROLS = {
    "cell.N.volts": Control(_cell("pinned_v"), numbers=(-10, 10)),
    "cell.N.temp_c": Control(_cell("pinned_c"), numbers=(-100, 300)),
    "cell.N.soc": Control(_cell("soc"), numbers=(-0.05, 1.2)),
    "cell.N.capacity_ah": Control(_cell("capacity_ah"), numbers=(0.001, 10_000)),
    "cell.N.resistance_mohm": Control(_cell("resistance_mohm"), numbers=(0.001, 100_000)),
    "cell.N.leak_pct_per_day": Control(_cell("leak_pct_per_day"), numbers=(0, 10_000)),
    "cell.N.glitch_v": Control(_glitch, numbers=(-10, 10)),
    "current_a": Control(_part("forced_a"), numbers=(-10_000, 10_000)),
    "charger.amps": Control(_part("charger_a"), numbers=(0, 10_000)),
    "charger.volts": Control(_part("charger_v"), numbers=(0.1, 2000)),
    "load.amps": Control(_part("load_a"), numbers=(0, 10_000)),
    "ambient_c": Control(_part("ambient_c"), numbers=(-100, 300)),
    "lead_mohm": Control(_leads, numbers=(0, 100_000)),
    "pack": Control(_pack, ("absent", "present", "reversed")),
    "pack.cells": Control(_pack_cells, numbers=(1, 256)),
    "tap.N": Control(_tap, ("open", "loose", "swapped")),
    "adc.N": Control(_adc, ("dead", "frozen", "slow", "reset")),
    "adc.N.gain": Control(_adc_gain, numbers=(0.5, 1.5)),
    "mux": Control(_mux, ("reset", "dead")),
    "bus": Control(_bus, ("stuck", "dead")),
    "bus.error_rate": Control(_bus_errors, numbers=(0, 1)),
    "thermometer.N": Control(_thermometer, ("open", "short", "85")),
    "current_sensor": Control(_current_sensor, ("dead", "reset", "frozen")),
    "current_offset_a": Control(_current_offset, numbers=(-100, 100)),
    "charge_switch": Control(partial(_switch, "charge"), ("welded", "open")),
    "load_switch": Control(partial(_switch, "load"), ("welded", "open")),
    "bleeder.N": Control(_bleeder, ("stuck", "open")),
    "latch": Control(_latch, ("tripped", "stuck", "dead")),
    "expander": Control(_expander, ("dead", "reset")),
    "lcd": Control(_lcd, ("dead", "stalled")),
    "button": Control(_button, ("pressed", "released")),
    "supply": Control(_supply, ("low", "ok")),
}
_BUTTON_WORDS = dict.fromkeys(("1", "true", "on"), "pressed") | dict.fromkeys(
    ("0", "false", "off"), "released"
)


def prepare(bench: "Bench", key: str, value: object) -> Callable[[], None]:
    """Checks a disturbance now, and gives the call that makes it."""
    numbered = re.fullmatch(r"(\w+)\.([0-9]{1,6}|all)(\.\w+)?", key)
    pattern = f"{numbered[1]}.N{numbered[3] or ''}" if numbered else key
    if pattern not in CONTROLS or (".N" in pattern and not numbered):
        close = get_close_matches(pattern, CONTROLS, n=1)
        hint = f" Did you mean {close[0]}?" if close else ""
        raise InputError(
            f"the bench has no {key!r}.{hint} Its keys, with N a number or all, are: "
            + ", ".join(CONTROLS)
        )
    control = CONTROLS[pattern]
    targets = _targets(bench, key, numbered[1], numbered[2]) if numbered else [0]
    parsed = _parse(key, control, str(value).strip().lower())

    def act() -> None:
        for n in targets:
            control.apply(bench, n, parsed)

    return act


def _targets(bench: "Bench", key: str, noun: str, which: str) -> list[int]:
    hardware = bench.settings.hardware
    last = {
        "adc": len(bench.circuit.adcs),
        "thermometer": len(hardware.temperatures),
        "bleeder": len(hardware.bleed),
    }.get(noun, len(bench.pack.cells))
    numbers = range(0 if noun == "tap" else 1, last + 1)
    if which == "all":
        return list(numbers)
    if int(which) not in numbers:
        has = f"{noun}s {numbers[0]} to {last}" if numbers else f"no {noun}"
        raise InputError(f"{key}: this bench has {has}")
    return [int(which)]


def _parse(key: str, control: Control, text: str) -> float | str | None:
    if text == "auto":
        return None
    if key == "button":
        text = _BUTTON_WORDS.get(text, text)
    if text in control.words:
        return text
    try:
        if control.numbers and control.numbers[0] <= float(text) <= control.numbers[1]:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{key} takes {control.values()}, or auto; not {text!r}")
