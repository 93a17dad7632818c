"""Turns findings into faults: delay, release, latch and what is blocked."""

from collections.abc import Container, Iterable, MutableSequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from bmsd.core.safety.faults import ROUTINE, RULES, UNITS, Block, Rule, rule_of
from bmsd.core.state import Event, Fault
from bmsd.settings.schema import Protection as Delays

Key = tuple[str, int | None]  # a rule's name and a cell

DRAIN_S = 10.0  # of good readings undo a nearly complete delay
UNREAD_S = 1.0  # of missing readings are bridged; a longer lack is left to the sensor's own fault
MAX_RELEASE_S = 300.0
FORGIVE_S = 3600.0  # after which an earlier trip no longer slows the release


class Finding(NamedTuple):
    """A condition seen in one reading."""

    value: float | None = None
    limit: float | None = None
    detail: str = ""
    echo: bool = False  # of another finding: it blocks all the same, but is not shown or latched
    delay_s: float | None = None  # in place of its rule's
    fleeting: bool = False  # one good reading starts the delay again
    lasted_s: float | None = None  # since the reading before, where that is known


Findings = dict[Key, Finding]


@dataclass(slots=True)
class _Timer:
    seen_s: float
    finding: Finding
    held_s: float = 0.0
    own_s: float = 0.0  # the part of that in which it was no echo
    unread_s: float = 0.0  # since it was seen; this counts if it is seen again


class _Release(NamedTuple):
    tripped_s: float
    after_s: float  # of clean readings


class Protection:
    def __init__(self, delays: Delays, events: MutableSequence[Event]) -> None:
        self.delays = delays
        self.active: dict[Key, Fault] = {}  # in order of arrival, so the first cause is first
        self.found: Findings = {}
        self.due_s = inf  # how soon another reading could confirm a finding
        self._events = events
        self._echoes: list[Key] = []  # that have outlasted their delay
        self._timers: dict[Key, _Timer] = {}
        self._releases: dict[Key, _Release] = {}

    def restore(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            self.active[fault.rule, fault.cell] = fault

    def update(
        self, now_s: float, dt_s: float, found: Findings, unknown: Container[str] = ()
    ) -> None:
        """`unknown` names the quantities that this reading lacks."""
        self.found = found
        self.due_s, self._echoes = inf, []
        for key in [key for key in self._timers if key not in found]:
            self._absent(key, now_s, dt_s, unknown)
        for key, finding in found.items():
            self._present(key, finding, now_s, dt_s)

    def latch(self, key: Key, finding: Finding) -> None:
        """Raises a fault at once, for a cause that is an event rather than a condition."""
        if key not in self.active:
            fault = self.active[key] = describe(key, finding)
            self._report("trip", fault)

    def clear(self, unknown: Container[str]) -> list[str]:
        """Clears each fault whose cause is gone, and says why any other stays."""
        self.forgive()
        reasons = []
        for key, fault in list(self.active.items()):
            rule = rule_of(fault.rule)
            if not rule.blocks or fault.rule in ROUTINE:
                continue
            if key in self.found and not self.found[key].echo:
                reasons.append(describe(key, self.found[key]).message)
            elif rule.watches in unknown:
                reasons.append(f"{fault.message}, and the {rule.watches} cannot be read")
            else:
                del self.active[key]
                self._timers.pop(key, None)
                self._report("clear", fault)
        return reasons or self._unexplained()

    def forgive(self) -> None:
        """Forgets earlier trips, which say nothing about the next pack or a mended part."""
        self._releases.clear()

    def blocks(self, waived: Container[str] = ()) -> Block:
        return _union((*self.active, *self._echoes), waived)

    def urgent(self) -> bool:
        """Whether the load must go off without a warning to the rider."""
        rules = [rule_of(name) for name, _ in self.active]
        return any(Block.LOAD in rule.blocks and not rule.warns_rider for rule in rules)

    def doubts(self, waived: Container[str] = ()) -> Block:
        """What the last reading would block if it were confirmed."""
        return _union(self.found, waived)

    def either(self, waived: Container[str] = ()) -> Block:
        return _union((*self.active, *self.found), waived)

    def drops_latch(self) -> bool:
        return any(rule_of(name).drops_latch for name, _ in self.active)

    def blocked_channels(self) -> set[int]:
        keys = (*self.active, *self.found)
        return {cell for name, cell in keys if cell and Block.CHANNEL in rule_of(name).blocks}

    def faults(self) -> tuple[Fault, ...]:
        return tuple(f for f in self.active.values() if rule_of(f.rule).blocks)

    def warnings(self) -> tuple[Fault, ...]:
        return tuple(f for f in self.active.values() if not rule_of(f.rule).blocks)

    def _unexplained(self) -> list[str]:
        """Echoes of nothing that is found: they will latch once the sense wires are proven."""
        blocking = {key: each for key, each in self.found.items() if RULES[key[0]].blocks}
        if not all(each.echo for each in blocking.values()):
            return []
        return [describe(*each).message for each in blocking.items() if RULES[each[0][0]].latches]

    def _delay_s(self, rule: Rule, finding: Finding) -> float:
        delay = rule.delay_s if finding.delay_s is None else finding.delay_s
        return float(getattr(self.delays, f"{delay}_delay_s") if isinstance(delay, str) else delay)

    def _present(self, key: Key, finding: Finding, now_s: float, dt_s: float) -> None:
        known = key in self._timers
        timer = self._timers.setdefault(key, _Timer(now_s, finding))
        timer.seen_s, timer.finding = now_s, finding
        rule = RULES[key[0]]
        if key in self.active:
            if not rule.blocks and finding.detail not in self.active[key].message:
                self.active[key] = describe(key, finding)  # a warning tells of now, not of then
            return
        delay_s = self._delay_s(rule, finding)
        lasted_s = finding.lasted_s
        if lasted_s is None:  # capped, so that it takes three samples at any scan rate
            lasted_s = min(dt_s + timer.unread_s, delay_s / 2) if known else 0.0
        timer.unread_s = 0.0
        timer.held_s += lasted_s
        timer.own_s += 0.0 if finding.echo else lasted_s
        if timer.own_s >= delay_s and not finding.echo:
            self._trip(key, finding, now_s)
            return
        if timer.held_s >= delay_s:
            self._echoes.append(key)
        left_s = delay_s - (timer.held_s if finding.echo else timer.own_s)
        if rule.blocks and left_s > 0:
            self.due_s = min(self.due_s, left_s, delay_s / 2)

    def _trip(self, key: Key, finding: Finding, now_s: float) -> None:
        # Each repeat doubles the release time, so a flapping fault cannot wear switch or card.
        rule = RULES[key[0]]
        last = self._releases.get(key)
        if last and rule.blocks and now_s - last.tripped_s < FORGIVE_S:
            self._releases[key] = _Release(now_s, min(2 * last.after_s, MAX_RELEASE_S))
        else:
            self._releases[key] = _Release(now_s, rule.release_s)
        self.latch(key, finding)

    def _absent(self, key: Key, now_s: float, dt_s: float, unknown: Container[str]) -> None:
        timer, rule = self._timers[key], RULES[key[0]]
        clean_s = now_s - timer.seen_s
        if key not in self.active and rule.watches in unknown and clean_s < UNREAD_S:
            timer.unread_s += dt_s  # a missing reading is not a good one
        elif key not in self.active:
            # Draining slowly keeps an intermittent fault from hiding behind the delay.
            timer.unread_s = 0.0
            drained_s = self._delay_s(rule, timer.finding) * dt_s / DRAIN_S
            timer.held_s = timer.own_s = max(0.0, timer.own_s - drained_s)
            if clean_s >= DRAIN_S or timer.finding.fleeting:
                del self._timers[key]
        elif not rule.latches:
            last = self._releases.get(key)
            if clean_s >= (last.after_s if last else rule.release_s):
                del self._timers[key]
                self._report("release", self.active.pop(key))

    def _report(self, kind: str, fault: Fault) -> None:
        if rule_of(fault.rule).blocks and fault.rule != "unconfirmed":  # pack_in tells of that
            self._events.append(Event.of(kind, fault))


def describe(key: Key, finding: Finding) -> Fault:
    name, cell = key
    rule = RULES[name]
    value = None if finding.value is None else round(finding.value, 3)
    message = rule.title if cell is None else f"{rule.title}, cell {cell}"
    if rule.watches and value is not None:
        unit = UNITS[rule.watches]
        message += f": {value:.4g} {unit}"
        if finding.limit is not None:
            message += f" (limit {finding.limit:.4g} {unit})"
    if finding.detail:
        message += f": {finding.detail}"
    return Fault(
        code=rule.code,
        cell=cell,
        latched=rule.latches,
        value=value,
        limit=finding.limit,
        rule=name,
        message=message,
        check=rule.check,
    )


def _union(keys: Iterable[Key], waived: Container[str]) -> Block:
    blocks = Block.NOTHING
    for name, _ in keys:
        if name not in waived:
            blocks |= rule_of(name).blocks
    return blocks
