"""What goes into the controller and what comes out. Cells count from 1; None is unknown."""

from math import inf
from typing import Literal

from msgspec import Struct


class Problem(Struct, frozen=True):
    """Why a value is unknown, in words that name the part. The last four kinds only warn."""

    kind: Literal[
        "cell", "temperature", "current", "saturated", "pack", "output", "spare", "unconfirmed",
        "settings", "calibration", "bus", "overrange",
    ]  # fmt: skip
    index: int | None  # the cell, or the sensor's place in hardware.temperatures, from 1
    detail: str


class Reading(Struct, frozen=True):
    time_s: float  # monotonic
    cell_v: tuple[float | None, ...]
    current_a: float | None = None  # positive charges; when saturated, the end of the range
    temps_c: tuple[float | None, ...] = ()  # in the order of hardware.temperatures
    pack_v: float | None = None  # from the optional channel of its own
    problems: tuple[Problem, ...] = ()
    latch_armed: bool | None = None  # None without a sense pin
    button: bool = False
    supply_low: bool = False  # the Pi's own under-voltage


class Outputs(Struct, frozen=True):
    """Off is the default."""

    charge: bool = False
    load: bool = False
    trickle: bool = False
    bleed: frozenset[int] = frozenset()
    cell_charge: frozenset[int] = frozenset()
    transfer: frozenset[tuple[int, int]] = frozenset()  # (giving cell, receiving neighbour)
    fan: bool = False
    buzzer: bool = False
    led: bool = False
    arm: bool = False  # the hardware latch's arm input
    heartbeat: bool = True  # withheld only to test the hardware latch

    @property
    def pattern(self) -> tuple[object, ...]:
        """The outputs that disturb the cells' readings."""
        return self.bleed, self.cell_charge, self.transfer


class Wishes(Struct, frozen=True, kw_only=True):
    """What control asks for. Safety can refuse any of it."""

    charge: bool = True
    load: bool = True
    trickle: bool = False
    bleed: frozenset[int] = frozenset()
    cell_charge: frozenset[int] = frozenset()
    transfer: frozenset[tuple[int, int]] = frozenset()
    rescue: Literal["", "bleed", "trickle"] = ""  # a person is watching over that one output
    heartbeat: bool = True  # only the self-test withholds it
    hold_still: bool = False  # put off the wire test, for as long as every switch is open
    working: bool = False  # balancing is under way, even if it rests just now
    topping: bool = False  # keep the charge going in pulses, for a lagging cell
    full: bool = False  # the strategy has ended the charge
    no_regen: bool = False
    notice: str = ""
    time_left_s: float | None = None
    wake_s: float = inf  # ask again this soon


OFF = Outputs()
IDLE = Wishes()
