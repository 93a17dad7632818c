"""Each cell has a relay to a supply of its own.

A cell behind the highest is topped up. On charge the others wait for it, with the charge switch
open. Where there is no such switch, the supplies are the charger and fill the pack together.
"""

from bmsd.core.control.balancing.rest import RestMeter
from bmsd.core.control.balancing.strategy import Strategy, Tick
from bmsd.core.control.view import View
from bmsd.core.safety.faults import Block
from bmsd.core.signals import IDLE, Wishes

ROUND_S = 30.0  # no relay closes sooner after the last did
FULL_BELOW_STOP_V = 0.04  # a supply holds its own voltage, so it never reaches `stop_v`


class CellCharge(Strategy):
    wiring = "cell_charge"
    needs = Block.CHARGE  # an empty pack must still charge
    chases = False

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._meter = RestMeter(view)

    def stop(self) -> None:
        self._behind: frozenset[int] = frozenset()
        self._topped: frozenset[int] = frozenset()  # all that have been behind in this run
        self._relays: frozenset[int] = frozenset()
        self._round_s = ROUND_S
        self._full = self._waiting = False

    def follow(self) -> None:
        self._meter.follow()

    def plan(self, tick: Tick) -> Wishes:
        view, charging = self.view, self.view.settings.charging
        full_v = charging.stop_v - FULL_BELOW_STOP_V
        self._full = max(tick.cell_v) >= (charging.restart_v if self._full else full_v)
        with_room = frozenset(cell for cell, volts in enumerate(tick.cell_v, 1) if volts < full_v)
        self._behind = wanted = self._cells_behind(tick) & with_room
        self._topped = self._topped | wanted if wanted else frozenset()
        if not (wanted or self._full or view.settings.hardware.pins.charge or view.discharging):
            wanted = with_room
        self._round_s += tick.dt_s
        if wanted - self._relays and self._round_s >= ROUND_S:
            self._relays, self._round_s = wanted, 0.0
        self._relays &= wanted
        self._waiting = bool(wanted) and (self._waiting or view.charging)
        if not wanted:
            return IDLE
        return Wishes(charge=not self._waiting, cell_charge=self._relays, working=True)

    def _cells_behind(self, tick: Tick) -> frozenset[int]:
        """Once one is `start_mv` behind, all come to within `stop_mv` in the same run."""
        balancing = self.view.settings.balancing
        rest_v = [v - lift_v for v, lift_v in zip(tick.cell_v, self._meter.lifts_v, strict=True)]
        # A cell that overshoots must not become the mark, or the run would never end.
        highest_v = max(v for cell, v in enumerate(rest_v, 1) if cell not in self._topped)
        lags_mv = {cell: 1000 * (highest_v - volts) for cell, volts in enumerate(rest_v, 1)}
        if not (self._behind or tick.asked or max(lags_mv.values()) > balancing.start_mv):
            return frozenset()
        return frozenset(
            cell
            for cell, lag_mv in lags_mv.items()
            if lag_mv > balancing.stop_mv * (0.5 if cell in self._behind else 1)
        )
