"""The interface of a balancing strategy."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal

from msgspec import Struct

from bmsd.core.faults import Block
from bmsd.core.plan import Plan, View


class Tick(Struct, frozen=True):
    """What has happened since the strategy was last asked, about a second ago."""

    dt_s: float
    cell_v: list[float]  # smoothed, and as if nothing were balancing
    moved_ah: list[float]  # into each cell, by balancing alone
    asked: bool  # by the technician, so the usual threshold for starting does not apply


class Strategy(ABC):
    wiring: ClassVar[Literal["bleed", "cell_charge", "converters"]] = "bleed"
    needs: ClassVar[Block] = Block.BALANCE

    @abstractmethod
    def plan(self, view: View, tick: Tick) -> Plan:
        """Called only while every cell voltage is known."""

    def save(self) -> dict[str, Any]:
        """What should outlive a restart or an interruption; most strategies need nothing."""
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        return None


def bleed_floor_v(view: View, *, asked: bool) -> float:
    """No cell is bled below this. It lies under `min_v`, so that a run can finish."""
    if asked:
        return view.model.ocv_v(0.2, hysteresis=-1)
    return view.settings.balancing.min_v - 0.05
