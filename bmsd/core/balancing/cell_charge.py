"""Each cell has a relay to a supply of its own.

On charge, cells ahead of the lowest wait for it. On discharge, cells behind the highest are
topped up. A cell that is being charged reads high, so all are judged in a short shared rest.
"""

from bmsd.core.balancing.strategy import Strategy, Tick
from bmsd.core.faults import Block
from bmsd.core.plan import IDLE, Plan, View

ROUND_S = 30.0
REST_S = 4.0
FULL_BELOW_STOP_V = 0.04  # a supply holds its own voltage, so it never reaches `stop_v`


class CellCharge(Strategy):
    wiring = "cell_charge"
    needs = Block.CHARGE  # an empty pack must still charge

    def __init__(self) -> None:
        self._relays: frozenset[int] = frozenset()
        self._round_s = ROUND_S + REST_S
        self._full = False

    def plan(self, view: View, tick: Tick) -> Plan:
        self._round_s += tick.dt_s
        if self._round_s >= ROUND_S + REST_S or not self._relays:
            self._relays, self._round_s = self._choose(view, tick), 0.0
        if not self._relays:
            return IDLE
        return Plan(
            cell_charge=self._relays if self._round_s < ROUND_S else frozenset(), working=True
        )

    def _choose(self, view: View, tick: Tick) -> frozenset[int]:
        charging, margin_v = view.settings.charging, view.settings.balancing.stop_mv / 1000
        full_v, lowest_v = charging.stop_v - FULL_BELOW_STOP_V, min(tick.cell_v)
        self._full = lowest_v >= (charging.restart_v if self._full else full_v)
        if self._full:
            return frozenset()
        below_v = max(tick.cell_v) - margin_v if view.discharging else lowest_v + margin_v
        return frozenset(
            c for c, volts in enumerate(tick.cell_v, 1) if volts < min(below_v, full_v)
        )
