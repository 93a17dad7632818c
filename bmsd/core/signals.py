"""What goes into the controller and what comes out. Cells count from 1; None is unknown."""

from typing import Literal

from msgspec import Struct


class Problem(Struct, frozen=True):
    """Why a value is unknown, in words that name the part."""

    kind: Literal["cell", "temperature", "current", "saturated", "pack", "output"]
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


OFF = Outputs()
