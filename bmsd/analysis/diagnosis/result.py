"""What a diagnosis says. These field names are the public JSON."""

import math
from typing import Literal

from msgspec import Struct

Finding = Literal["low_capacity", "high_resistance", "imbalance", "self_discharge"]
Cause = Literal["bad_joint", "dropped_can", "lost_lithium", "worn", "leak", "imbalance"]
Verdict = Literal["healthy", "balance", "replace", "inconclusive", "unsafe"]
NextTest = Literal["load", "capacity", "self_discharge"]


class Estimate(Struct, frozen=True):
    """The truth lies between `low` and `high`. None is what the readings cannot show."""

    value: float | None = None
    low: float | None = None
    high: float | None = None

    def above(self, value: float, low: float) -> bool:
        """Whether the value passes the first mark, and even its lower bound the second."""
        return None not in (self.value, self.low) and (
            (self.value or 0.0) >= value and (self.low or 0.0) >= low
        )

    def below(self, value: float, high: float) -> bool:
        return None not in (self.value, self.high) and (
            (self.value or 0.0) <= value and (self.high or 0.0) <= high
        )


UNKNOWN = Estimate()


def estimate(value: float, low: float, high: float) -> Estimate:
    """Rounds to four digits; NaN and infinity become unknown."""
    return Estimate(rounded(value), rounded(low), rounded(high))


def rounded(value: float) -> float | None:
    return float(f"{value:.4g}") if math.isfinite(value) else None


class Hazard(Struct, frozen=True):
    code: str
    cell: int | None  # None for the whole pack
    time_s: float
    value: float | None


class CellDiagnosis(Struct, frozen=True, kw_only=True):
    n: int
    findings: tuple[Finding, ...] = ()
    causes: tuple[Cause, ...] = ()  # of a suspect: what may have happened, likeliest first
    capacity_ah: Estimate = UNKNOWN
    resistance_mohm: Estimate = UNKNOWN  # ten seconds after a step of current
    state_of_health: float | None = None  # its capacity over the rated one
    capacity_ratio: Estimate = UNKNOWN  # over the pack's typical cell
    resistance_ratio: Estimate = UNKNOWN
    soc_offset: Estimate = UNKNOWN  # from the typical cell, beyond what capacity explains
    leak_per_day: Estimate = UNKNOWN  # share of its capacity, beyond the typical cell's
    apart_mv: float | None = None  # from the median cell, if it clearly stands apart
    replace_gain_ah: float | None = None  # of a suspect: with a matching cell, and balanced


class Diagnosis(Struct, frozen=True, kw_only=True):
    verdict: Verdict
    summary: str = ""
    hazards: tuple[Hazard, ...] = ()
    suspects: tuple[int, ...] = ()  # worst first
    unread: tuple[int, ...] = ()  # cells that gave no usable voltage
    not_ruled_out: tuple[Finding, ...] = ()  # what these readings could have missed
    watched: bool = False  # through the pack's own BMS, so bmsd protected nothing
    full_cycle: bool = False  # they ran between full and empty, so a capacity test adds nothing
    chemistry: str | None = None
    rated_ah: float | None = None
    charged_ah: float | None = None  # counted over all the readings, but for gaps
    discharged_ah: float | None = None
    limiting_cell: int | None = None  # the first to run empty
    usable_ah: float | None = None
    usable_before_ah: float | None = None  # before the balancing that these readings record
    state_of_health: float | None = None  # the smallest cell's capacity over the rated one
    balance_gain_ah: float | None = None
    next_test: NextTest | None = None
    notes: tuple[str, ...] = ()  # what limits this diagnosis
    cells: tuple[CellDiagnosis, ...] = ()
