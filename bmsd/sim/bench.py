"""The simulated bench: a pack, the chips that measure it and the gates that switch it."""

from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from math import inf
from random import Random
from typing import TYPE_CHECKING, Any

from bmsd.settings.hardware import Pin
from bmsd.settings.schema import Settings
from bmsd.sim import controls
from bmsd.sim.circuit import Circuit
from bmsd.sim.clock import VirtualClock
from bmsd.sim.gates import Conducting, Gates
from bmsd.sim.physics import Paths
from bmsd.sim.scenario import Scenario, build_pack
from bmsd.sim.system import BenchSystem
from drivers.system import Clock

if TYPE_CHECKING:
    from bmsd.sim.chips.lcd import Lcd

_FRESH_S = 0.05  # while nothing switches, the sensors may see the pack as it was this long ago


class Bench:
    """Nothing runs in the background: the bench catches up with its clock when it is touched.

    It is not thread-safe. Times in a scenario and in the ledger count from its creation;
    `on_change` is given the clock's own time.
    """

    def __init__(self, settings: Settings, scenario: Scenario, clock: Clock) -> None:
        self.settings = settings
        self.scenario = scenario
        self.clock = clock
        self.on_change: Callable[[float, Conducting], None] | None = None
        self.button = False
        self.supply_low = False
        self.pin_owners: dict[int, BenchSystem] = {}
        self._pins = settings.hardware.pins
        self._levels: dict[int, bool | None] = {}
        self._start_s = self._time_s = self._due_s = clock.now_s()
        self._pass = clock.spend if isinstance(clock, VirtualClock) else lambda _: clock.now_s()
        self.pack = build_pack(scenario, settings)
        self.initial_pack = build_pack(scenario, settings)  # what `auto` goes back to
        self.circuit = Circuit(
            settings, self.pack, Random(scenario.seed), self._spend, self._expander_moved
        )
        self.gates = Gates(settings.hardware, self._level)
        self._conducting = Conducting()
        self._was_active = (False, False, False)
        self._inputs: dict[int, Callable[[], bool]] = {}
        self._wire_input(self._pins.button, lambda: self.button)
        self._wire_input(self._pins.latch_sense, lambda: self.gates.powered)
        self._events = deque(
            (self._start_s + event.time_s, controls.prepare(self, key, value))
            for event in sorted(scenario.events, key=lambda event: event.time_s)
            for key, value in event.set.items()
        )
        self._switch()

    @property
    def lcd(self) -> "Lcd | None":
        return self.circuit.backpack.lcd if self.circuit.backpack else None

    def system(self) -> BenchSystem:
        """Attaches a new process."""
        return BenchSystem(self)

    def set(self, key: str, value: object) -> None:
        self.set_all({key: value})

    def set_all(self, values: Mapping[str, object]) -> None:
        """Applies all of them at one instant or, if one is invalid, none."""
        actions = [controls.prepare(self, key, value) for key, value in values.items()]
        self.advance()
        for action in actions:
            action()
        self._disturbed()

    def power_cut(self) -> None:
        """The Pi and the board lose power and get it back. Attached processes are dead."""
        self.advance()
        for owner in self.pin_owners.values():
            owner.kill()
        self._levels.clear()
        self.gates.latch.reset()
        self._was_active = (False, False, False)
        for bus in self.circuit.buses.values():
            bus.hold_muxes_in_reset(False)
            bus.reset()
        self._switch()

    def conducting(self) -> Conducting:
        self._spend(0.0)
        return self._conducting

    def show(self) -> dict[str, Any]:
        """What conducts, and the truth about each cell."""
        self.advance()
        pack, now = self.pack, self._conducting
        return now._asdict() | {
            "bleeding": list(now.bleeding),
            "cell_charge": list(now.cell_charge),
            "transfer": [list(pair) for pair in now.transfer],
            "time_s": self._time_s - self._start_s,
            "current_a": pack.current_a,
            "lcd": self.lcd.lines() if self.lcd else None,
            "cells": [
                {
                    "n": index + 1,
                    "volts": pack.cell_v[index],
                    "soc": cell.soc,
                    "temp_c": cell.temp_c,
                    "capacity_ah": cell.capacity_ah,
                    "resistance_mohm": cell.resistance_mohm,
                    "leak_pct_per_day": cell.leak_pct_per_day,
                }
                | {name: getattr(channel, name) for name in channel.__dataclass_fields__}
                for index, (cell, channel) in enumerate(zip(pack.cells, pack.channels, strict=True))
            ],
        }

    def advance(self) -> None:
        """Brings the pack up to the clock, so that `pack` can be read."""
        self._advance_to(self.clock.now_s())

    def drive(self, gpio: int, level: bool | None) -> None:
        if self._levels.get(gpio) is level:
            return
        now_s = self.clock.now_s()
        heartbeat = self._pins.heartbeat
        only_a_beat = heartbeat is not None and heartbeat.pin == gpio and not heartbeat.expander
        if only_a_beat and self._time_s <= now_s < self._due_s and self.gates.latch.armed:
            self._levels[gpio] = level
            self._follow_edges(now_s)
            return
        self._advance_to(now_s)
        self._levels[gpio] = level
        self._follow_edges(now_s)
        self._switch()

    def sense(self, gpio: int) -> bool | None:
        self._spend(0.0)
        return self._inputs[gpio]() if gpio in self._inputs else self._levels.get(gpio)

    def _spend(self, wire_s: float) -> float:
        now_s = self._pass(wire_s)
        if now_s >= self._due_s:
            self._advance_to(now_s)
        return now_s

    def _advance_to(self, now_s: float) -> None:
        """Stops at each scenario event and at the latch's time-out on the way."""
        latch, events = self.gates.latch, self._events
        while (stop_s := min(latch.trips_at_s, events[0][0] if events else inf)) <= now_s:
            self._step_to(stop_s)
            if stop_s == latch.trips_at_s:
                latch.trip()
            while events and events[0][0] == stop_s:
                events.popleft()[1]()
            self._disturbed()
        self._step_to(now_s)
        self._due_s = min(now_s + _FRESH_S, stop_s)

    def _step_to(self, time_s: float) -> None:
        if time_s > self._time_s:
            self.pack.step(time_s - self._time_s)
            self.circuit.harness.forget()
            self._time_s = time_s

    def _expander_moved(self) -> None:
        self._step_to(min(self.clock.now_s(), self._due_s))
        self._follow_edges(self._time_s)
        self._switch()

    def _follow_edges(self, now_s: float) -> None:
        gates, pins = self.gates, self._pins
        was_beat, was_arm, was_reset = self._was_active
        beat, arm, reset = self._was_active = (
            gates.active(pins.heartbeat),
            gates.active(pins.latch_arm),
            gates.active(pins.mux_reset),
        )
        if beat != was_beat:
            gates.latch.beat(now_s)
        if arm and not was_arm:
            gates.latch.arm(now_s)
        if reset != was_reset:
            for bus in self.circuit.buses.values():
                bus.hold_muxes_in_reset(reset)
        self._due_s = min(self._due_s, gates.latch.trips_at_s)

    def _disturbed(self) -> None:
        self.circuit.harness.rewire()
        self._switch()
        self._solve()

    def _switch(self) -> None:
        for expander in self.circuit.expanders.values():
            expander.held_in_reset = not self.gates.powered
            if expander.held_in_reset:
                expander.reset()
        conducting = self.gates.conducting()
        if conducting != self._conducting:
            self._conducting = conducting
            self.pack.paths = Paths._make(conducting[: len(Paths._fields)])
            self._solve()
            if self.on_change:
                self.on_change(self._time_s, conducting)

    def _solve(self) -> None:
        before_a = self.pack.current_a
        self.pack.solve()
        self.circuit.ammeter.note_step(before_a, self._time_s)
        self.circuit.harness.forget()

    def _level(self, pin: Pin) -> bool | None:
        if pin.expander:
            return self.circuit.expanders[pin.expander].level(pin.pin)
        return self._levels.get(pin.pin)

    def _wire_input(self, pin: Pin | None, active: Callable[[], bool]) -> None:
        if pin:
            inputs = self.circuit.expanders[pin.expander].inputs if pin.expander else self._inputs
            inputs[pin.pin] = partial(_input_level, pin, active)


def _input_level(pin: Pin, active: Callable[[], bool]) -> bool:
    return active() != pin.active_low
