"""The value that each of Home Assistant's entities is given with a state.

Its recorder writes a row for every change, so numbers are held steady. Faults, switches and
unknowns never wait. Time is the daemon's own, so a simulation is steadied as a real run is.
"""

from dataclasses import dataclass, field
from math import inf

from msgspec.structs import replace

from bmsd.allowance import Allowance
from bmsd.core.state import State
from bmsd.links.mqtt.commands import Answer
from bmsd.links.mqtt.entities import MAX_TEXT, Read, Value, entities
from bmsd.links.words import clash
from bmsd.settings.schema import Settings

BURST, EVERY_S = 10, 30.0  # changes of one number: so many at once, then one in this time
EXACT_S = 300.0  # after this, a change of less than the entity's step is shown too
EVENTFUL_S = 3  # every number is live for so long after a fault, a switch or a command
PULSE_S = 30  # a bleeder that was on for less than this may be pulsing
REFUSAL_S = 60


@dataclass(slots=True)
class _Held:
    value: Value = None
    since_s: float = 0.0
    changes: Allowance = field(default_factory=lambda: Allowance(BURST, EVERY_S))

    def follow(self, value: Value, step: float, now_s: float, *, live: bool) -> Value:
        if value != self.value and (live or self._is_due(value, step, now_s)):
            self.value, self.since_s = value, now_s
        return self.value

    def _is_due(self, new: Value, step: float, now_s: float) -> bool:
        old = self.value
        if isinstance(new, str) and isinstance(old, str) and _wording(new) == _wording(old):
            return self.changes.take(now_s)  # such as a countdown
        if not (step and isinstance(new, float | int) and isinstance(old, float | int)):
            return True
        moved = abs(new - old) >= step or now_s - self.since_s >= EXACT_S
        return moved and self.changes.take(now_s)


@dataclass(slots=True)
class _Pulsed:
    """A bleeder that is being pulsed counts as on between its pulses."""

    value: Value = None
    actual: Value = None
    since_s: float = 0.0
    until_s: float = -inf

    def follow(self, value: Value, _step: float, now_s: float, *, live: bool) -> Value:
        if value != self.actual:
            if self.actual == "ON" and now_s - self.since_s < PULSE_S:
                self.until_s = now_s + PULSE_S
            self.actual, self.since_s = value, now_s
        if live or value != "OFF" or now_s >= self.until_s:
            self.value = value
        return self.value


class Shown:
    def __init__(self, settings: Settings) -> None:
        self._entities: list[tuple[str, Read, float, _Held | _Pulsed]] = [
            (key, entity.read, entity.step, _Pulsed() if key.endswith("bleeding") else _Held())
            for key, entity in entities(settings).items()
            if entity.read
        ]
        self._answer: Answer | None = None
        self._answered_s = self._eventful_s = -inf
        self._headline: object = None
        self._events = Allowance(burst=20, every_s=900)  # a switch may cycle all day

    def values(self, state: State, answer: Answer | None = None) -> dict[str, Value]:
        """`answer` is that to the latest command."""
        now_s = state.health.uptime_s
        if answer is not self._answer:
            self._answer, self._answered_s = answer, now_s
        faults = [(fault.code, fault.cell) for fault in state.faults]
        headline = faults, state.charge, state.load, self._answered_s
        if headline != self._headline and self._events.take(now_s):
            self._eventful_s = now_s
        self._headline, live = headline, now_s - self._eventful_s < EVENTFUL_S
        state = replace(state, notice=self._notice(state))
        values = {}
        for key, read, step, held in self._entities:
            value = read(state)
            value = value[:MAX_TEXT] if isinstance(value, str) else value
            values[key] = held.follow(value, step, now_s, live=live or key == "first_fault")
        return values

    def _notice(self, state: State) -> str:
        """All that stands against "Normal", the freshest first."""
        answer, recent = self._answer, state.health.uptime_s - self._answered_s < REFUSAL_S
        causes = state.faults or state.warnings
        board = state.bms
        parts = [
            f"Refused: {answer.message}" if answer and recent and not answer.ok else "",
            (causes[0].message or causes[0].code) if causes else "",
            ", ".join(board.alarms) if board else "",
            clash(state.id) if state.health.mqtt_clash else "",
            state.notice,
        ]
        said = ""
        for part in parts:
            if part not in said:  # a refusal often quotes the fault
                said = f"{said}; {part}" if said else part
        return said


def _wording(text: str) -> str:
    return "".join(filter(str.isalpha, text))
