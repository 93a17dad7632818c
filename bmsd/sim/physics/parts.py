"""The power side of the bench: its parts, which of them conduct, and what each has cost."""

from dataclasses import dataclass
from math import exp
from typing import NamedTuple

RISE_AT_RATING_K = 125.0  # of a wirewound resistor in still air
FAN_RISE_FACTOR = 0.6
RESISTOR_COOLING_S = 60.0


class Paths(NamedTuple):
    """What conducts. Cells count from 1."""

    charge: bool = False
    load: bool = False
    trickle: bool = False
    bleeding: tuple[int, ...] = ()  # in rising order
    cell_charge: tuple[int, ...] = ()
    transfer: tuple[tuple[int, int], ...] = ()  # (giving cell, receiving cell)
    fan: bool = False


@dataclass(slots=True)
class Parts:
    charger_a: float = 0.0
    charger_v: float | None = None  # none: the cell type's charge voltage times the cell count
    charger_cutoff_a: float = 0.0  # it stops once it has tapered to this
    charger_drain_a: float = 0.0  # drawn back while it gives nothing
    charger_pulse_s: float = 0.0  # on for this long in each period; 0: steady
    charger_period_s: float = 1.0
    load_a: float = 0.0  # negative: regenerative braking
    load_peak_a: float = 0.0  # in its pulses
    load_pulse_s: float = 0.0
    load_period_s: float = 1.0
    switches: str = "relay"  # or diode, or mosfet
    forced_a: float | None = None  # replaces both charger and load; positive charges
    trickle_a: float = 0.3
    resistor_ohms: float = 5.6
    resistor_rating_w: float = 5.0
    cell_charge_a: float = 1.5
    cell_charge_v: float | None = None  # none: the cell type's charge voltage
    transfer_a: float = 1.0
    transfer_efficiency: float = 0.85
    ambient_c: float = 25.0

    @property
    def pulsing(self) -> bool:
        return bool(self.charger_pulse_s or self.load_pulse_s)


@dataclass(slots=True)
class Channel:
    """One cell's bleed resistor and converter, and the ledger of what they did."""

    resistor_c: float
    converter_c: float
    peak_board_c: float  # of either
    peak_cell_c: float
    bled_ah: float = 0.0
    bled_wh: float = 0.0
    lost_wh: float = 0.0  # bled, or lost in the converter while this cell gave
    last_bleed_s: float | None = None  # when either last balanced

    def warm(self, resistor_w: float, converter_w: float, air: "Air") -> None:
        settles_c = air.ambient_c + resistor_w * air.k_per_w
        self.resistor_c = settles_c + (self.resistor_c - settles_c) * air.left
        settles_c = air.ambient_c + converter_w * air.k_per_w
        self.converter_c = settles_c + (self.converter_c - settles_c) * air.left
        if self.resistor_c > self.peak_board_c or self.converter_c > self.peak_board_c:
            self.peak_board_c = max(self.resistor_c, self.converter_c)


class Air:
    """How well the balancing board is cooled during one step."""

    __slots__ = ("ambient_c", "k_per_w", "left")

    def __init__(self, parts: Parts, fan: bool, duration_s: float) -> None:
        factor = FAN_RISE_FACTOR if fan else 1.0
        self.ambient_c = parts.ambient_c
        self.k_per_w = factor * RISE_AT_RATING_K / parts.resistor_rating_w
        self.left = exp(-duration_s / (factor * RESISTOR_COOLING_S))  # of any excess heat
