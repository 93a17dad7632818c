"""What outlives a restart, and the steps from off to armed."""

from typing import Literal

from msgspec import Struct

from bmsd.core.signals import Reading
from bmsd.core.state import Fault
from bmsd.settings.hardware import Hardware
from bmsd.settings.schema import ChemistryName

ARM_ATTEMPTS = 5
_STEPS_PER_ATTEMPT = 3  # two for the heartbeat to be seen, one with the arm pin high
_DROPPED_READINGS = 2  # one bad sample trips nothing


class Switches(Struct, frozen=True):
    """What the operator has asked for."""

    charge: bool = True
    load: bool = True
    balancing: Literal["auto", "on", "off"] = "auto"


class Counts(Struct, frozen=True):
    """Guards that take hours to run down, so that no restart may wind them up again."""

    charge_s: float = 0.0  # of the present charge
    taken_ah: float = 0.0
    peak_v: float = 0.0  # of the middle cell, while that went in
    sags: int = 0


class Confirmed(Struct, frozen=True):
    """What a person has said is plugged in. Its name is in the history, which can forget it."""

    chemistry: ChemistryName
    cells: int
    capacity_ah: float


class Latch(Struct, frozen=True):
    """Written durably, in one piece, whenever it changes."""

    armed: bool = False
    faults: tuple[Fault, ...] = ()
    switches: Switches = Switches()
    counts: Counts = Counts()
    charged: bool = False  # the charge has ended
    pack: Confirmed | None = None


class Storage(Struct, frozen=True):
    """What the store has made of that."""

    armed: bool = False  # is on the card
    problem: str | None = None


class HardwareLatch:
    """Arms the external latch, and notices when it drops."""

    def __init__(self, hardware: Hardware) -> None:
        self.armed = False
        self.arm_pin = False
        self._steps = 0
        self._dropped = 0
        self._needs_pulse = hardware.pins.latch_arm is not None
        self._timeout_s = hardware.latch_timeout_s

    @property
    def arming(self) -> bool:
        return self._steps > 0 and not self.armed

    def update(self, reading: Reading, dt_s: float, *, wanted: bool) -> str | None:
        """Gives the cause if the latch has failed."""
        pulsed, self.arm_pin = self.arm_pin and dt_s <= self._timeout_s, False
        failure = None
        if wanted and not self.armed:
            failure = self._arm(reading, pulsed)
        elif wanted:
            self._dropped = self._dropped + 1 if reading.latch_armed is False else 0
            failure = self._failure(dt_s, _DROPPED_READINGS)
        if failure or not wanted:
            self.armed, self._steps, self._dropped = False, 0, 0
        return failure

    def stop(self, dt_s: float) -> str | None:
        """No further reading will come to settle a doubt, so one counts as a failure."""
        armed, self.armed = self.armed, False
        return self._failure(dt_s, 1) if armed else None

    def _failure(self, dt_s: float, readings: int) -> str | None:
        if dt_s > self._timeout_s:
            return f"the daemon stalled for {dt_s:.1f} s"
        return "its sense pin dropped" if self._dropped >= readings else None

    def _arm(self, reading: Reading, pulsed: bool) -> str | None:
        if (pulsed or not self._needs_pulse) and reading.latch_armed is not False:
            self.armed = True
            return None
        if self._steps == ARM_ATTEMPTS * _STEPS_PER_ATTEMPT:
            return "it will not arm"
        self._steps += 1
        self.arm_pin = self._steps % _STEPS_PER_ATTEMPT == 0
        return None
