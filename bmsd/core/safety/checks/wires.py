"""The wire test: pulses the odd bleeders, then the even ones.

An open tap can float at any voltage, but it cannot feed a bleeder, so that cell's reading
collapses. Each pulse lasts one reading.
"""

from collections.abc import Container
from math import inf
from statistics import median
from typing import NamedTuple

from bmsd.core.safety.checks.clipping import APART_V, Clipping, parted
from bmsd.core.safety.faults import NO_CHARGE, RULES, VOLTAGE_LIMITS, WIRING, Block
from bmsd.core.safety.protection import Finding, Findings, Key, Protection
from bmsd.core.sense.pack import Pack
from bmsd.core.sense.quiet import COLLAPSE_V
from bmsd.core.sense.wiring import CLIPPED_V, JUMP_V
from bmsd.settings.schema import Settings

COLLAPSES = 2  # in a row; one may be a bad sample or a step of the load
ABANDONED = 120  # collapses; nobody is mending that wire, and more pulses would drain the pack
OPEN_SHARE = 0.75  # of its voltage; a cell that falls by less has a loose wire
OPPOSITE = 0.25  # of a cell's distance from the rest, shown by another the other way
STIRRED_V = 0.005
PLUGGED_S, RETEST_S, AGAIN_S = 0.5, 5.0, 2.0
FLOWING_S, RESTING_S = 60.0, 300.0  # between tests
LEAST_SCANS = 4  # between them, however slow the scans
NEAR_FULL_V, NEAR_FULL_SHARE = 0.05, 0.005  # there a test follows each such share of the capacity
_OF_WIRES = WIRING | {"cell_sensor", "blind"}  # no obstacle to a test, once every cell reads
_OF_READINGS = _OF_WIRES | VOLTAGE_LIMITS


class _Collapse(NamedTuple):
    times: int
    tap: int  # the cell below it
    total: bool


class WireTest:
    def __init__(self, settings: Settings) -> None:
        self._bleeders = len(settings.hardware.bleed)
        self.proven = not self._bleeders  # without bleeders there is nothing to wait for
        self.pulse: frozenset[int] = frozenset()  # wanted now
        self.steps_v: dict[int, float] = {}  # of each bled cell, as a test ends
        self.due_s = inf
        self._queue: list[frozenset[int]] = []
        self._measured_v: dict[int, float] = {}
        self._collapses: dict[int, _Collapse] = {}  # by the cell that was bled
        self._tested_v: tuple[float, ...] = ()
        self._tested_s = self._retry_s = -inf
        self._passed_ah = 0.0
        self._possible, self._doubting, self._repeating = True, False, False
        self._clipping = Clipping()

    @property
    def failing(self) -> bool:
        return bool(self._collapses)

    def check(self, found: Findings, pack: Pack, active: Container[Key]) -> None:
        self.steps_v, self._doubting = {}, False
        if self._clipping.goes_on(pack, proven=self.proven and bool(self._bleeders)):
            self._await_leads(found, pack, active)
        if not self._bleeders:
            return
        self._follow(found, pack)
        if pack.miswired:
            self.proven, self._retry_s = False, max(self._retry_s, pack.time_s + PLUGGED_S)
        if ("no_pack", None) in found:
            self._collapses, self._retry_s = {}, pack.time_s + PLUGGED_S
        for key in found if not self.proven else ():
            if key not in active and self._may_be_wire(key, pack):
                self._doubt(found, key)
        taps = [each.tap for each in self._collapses.values() if each.times >= COLLAPSES]
        if taps:
            detail = "a reading collapses when its bleeder is pulsed"
            finding = Finding(detail=detail, echo=bool(pack.miswired))
            found.setdefault(("open_wire", min(taps)), finding)

    def hurry(self) -> None:
        """A person may have mended a wire."""
        self._retry_s = -inf

    def plan(self, pack: Pack, settings: Settings, protection: Protection, *, again: bool) -> None:
        """An empty pack is tested too, since it may be charged; a pulse takes 0.01 mAh."""
        # An input that clips may lie across many cells, which would burn its bleeder out.
        clipped = max(pack.cell_v, default=0.0) >= CLIPPED_V
        overfull = any(rule == "over_voltage" for rule, _ in protection.active)
        # Whatever stops the charge, an open tap must not hide a cell that the load is emptying.
        drawn = pack.applied.load and (pack.current_a is None or pack.outflow_s <= RETEST_S)
        needed = drawn or self.failing  # and only a test can show that a wire has been mended
        bar = Block.ALL if needed else NO_CHARGE
        barred = (overfull and not needed) or bar in protection.either(_OF_READINGS)
        self._possible = not (clipped or barred)
        urgent = self._doubting or self.failing
        allowed = self._possible and (urgent or bar not in protection.either(_OF_WIRES))
        self.due_s = inf
        if not (self._bleeders and allowed and pack.valid):
            self._queue = []
        elif not self._queue and self._is_due(pack, settings, again):
            # A pulse warms nothing, so it needs no thermometer on its resistor.
            dead = {cell for rule, cell in protection.active if rule == "bleeder_open"}
            usable = frozenset(range(1, self._bleeders + 1)) - dead
            odd = frozenset([cell for cell in usable if cell % 2])
            self._queue, self._measured_v = [cells for cells in (odd, usable - odd) if cells], {}
            self._collapses = {n: c for n, c in self._collapses.items() if n in usable}
            if not usable:
                self._finish(pack)
        self.pulse = self._queue[0] if self._queue else frozenset()

    def _await_leads(self, found: Findings, pack: Pack, active: Container[Key]) -> None:
        """While a lead may still be off, its readings keep everything off but latch nothing."""
        limits = [key for key in found if key[0] in VOLTAGE_LIMITS and RULES[key[0]].latches]
        doubted = [key for key in limits if key not in active]
        for key in doubted:
            self._doubt(found, key)
        if doubted or (pack.valid and max(pack.cell_v) - min(pack.cell_v) > JUMP_V):
            found["blind", None] = Finding(echo=True, fleeting=True)

    def _doubt(self, found: Findings, key: Key) -> None:
        found[key], self._doubting = found[key]._replace(echo=True, fleeting=True), True

    def _is_due(self, pack: Pack, settings: Settings, again: bool) -> bool:
        if not self.proven:
            self.due_s = self._retry_s - pack.time_s if pack.time_s < self._retry_s else inf
            return pack.time_s >= self._retry_s
        age_s = pack.time_s - self._tested_s
        filling = self._passed_ah >= NEAR_FULL_SHARE * settings.pack.capacity_ah
        near_full = filling and max(pack.cell_v) >= settings.charging.full_v - NEAR_FULL_V
        if near_full or (again and age_s >= AGAIN_S):
            return True
        self.due_s = AGAIN_S - age_s if again else inf
        if age_s < max(FLOWING_S, LEAST_SCANS * settings.service.scan_period_s):
            return False
        moves_v = [now - then for now, then in zip(pack.cell_v, self._tested_v, strict=True)]
        if pack.current_a is None or min(pack.inflow_s, pack.outflow_s) <= RETEST_S:
            return pack.current_a is not None or max(map(abs, moves_v)) > STIRRED_V
        stirred = pack.applied.bleed or max(moves_v) - min(moves_v) > STIRRED_V
        return age_s >= RESTING_S and bool(stirred)

    def _follow(self, found: Findings, pack: Pack) -> None:
        self._passed_ah += (pack.current_a or 0.0) * pack.dt_s / 3600
        # On dividers, a tap that is pulled away leaves its input's range.
        falls_v = [inf if step_v is None else step_v for step_v in pack.steps_v]
        bled_v = {cell: falls_v[cell - 1] for cell in pack.applied.bleed if falls_v}
        if not (self._queue and bled_v.keys() == self._queue[0]):
            if self.proven and pack.valid:
                collapsed = any(fall_v > COLLAPSE_V for fall_v in bled_v.values())
                self.proven = not (collapsed or parted(self._tested_v, pack.cell_v))
            return
        # A large step is believed only when it is seen twice running, so a spoiled pulse gets two.
        self._repeating = (
            pack.spoiled and not self._repeating and max(bled_v.values()) <= COLLAPSE_V
        )
        if self._repeating:
            return
        for cell, fall_v in bled_v.items():
            before = self._collapses.pop(cell, None)
            if fall_v > COLLAPSE_V:
                shared = cell > 1 and not -COLLAPSE_V < falls_v[cell - 2] < inf  # that one rose
                total = fall_v > OPEN_SHARE * pack.cell_v[cell - 1]
                times = before.times + 1 if before else 1
                self._collapses[cell] = _Collapse(times, cell - shared, total)
            elif not pack.spoiled:
                self._measured_v[cell] = fall_v
        del self._queue[0]
        self.proven &= not self._collapses
        sure = [each for each in self._collapses.values() if each.times >= COLLAPSES]
        wait_s = RESTING_S if any(each.times >= ABANDONED for each in sure) else RETEST_S
        self._retry_s = pack.time_s + (wait_s if sure else 0.0)
        if not self._queue:
            self._finish(pack)
            if sure and not any(each.total for each in self._collapses.values()):
                found["loose_wire", min(sure).tap] = Finding()
                self._collapses = {}  # it latches, and is looked for afresh after a clear

    def _finish(self, pack: Pack) -> None:
        self.proven, self.steps_v = not self._collapses, self._measured_v
        self._tested_s, self._tested_v, self._passed_ah = pack.time_s, pack.cell_v, 0.0

    def _may_be_wire(self, key: Key, pack: Pack) -> bool:
        """What an untested tap may have caused blocks at once, but latches only after the test."""
        rule, cell = key
        if self._collapses and rule == "cell_sensor":
            return bool(pack.applied.bleed)
        if not (cell and rule in VOLTAGE_LIMITS):
            return False
        if self._collapses or not (pack.valid and self._possible):
            return bool(self._collapses)
        typical_v = median(pack.cell_v)
        own_v = pack.cell_v[cell - 1] - typical_v
        opposite_v = typical_v - min(pack.cell_v) if own_v > 0 else max(pack.cell_v) - typical_v
        return opposite_v > max(APART_V, OPPOSITE * abs(own_v))
