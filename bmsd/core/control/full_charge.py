"""Now and then the charge window is lifted, since cells can be matched only near the top.

Time is counted while the daemon runs, and never read from the date.
"""

from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from bmsd.core.control.view import View
from bmsd.core.safety.faults import Block
from bmsd.core.state import Event

Seconds = Annotated[float, Meta(ge=0, le=1e12)]

NEAR_FULL = 0.95
LEVEL_V = 0.03  # between the cells, as a charge ends
SETTLE_S = 120.0  # for the strategy to judge the cells after that


class Progress(Struct):
    since_s: Seconds = 0.0  # the last full charge
    asked: bool = False
    held_s: Seconds = 0.0  # above the window, over all the attempts at this one
    level: bool = False  # the cells were, as the charge last ended


class FullCharge:
    def __init__(self, view: View, events: list[Event]) -> None:
        self._view, self._events = view, events
        self.forget()

    @property
    def running(self) -> bool:
        return self._progress.asked or self.due_s == 0

    @property
    def due_s(self) -> float | None:
        days = self._view.settings.charging.full_every_days
        return max(0.0, 86400 * days - self._progress.since_s) if days else None

    def forget(self) -> None:
        self._progress = Progress()
        self._begun = False
        self._was_charged: bool | None = None
        self._settled_s = 0.0

    def save(self) -> dict[str, Any]:
        return msgspec.structs.asdict(self._progress)

    def restore(self, saved: dict[str, Any]) -> None:
        self._progress = msgspec.convert(saved, Progress)
        self._begun = self.running

    def ask(self) -> None:
        self._progress.asked = True

    def cancel(self) -> None:
        self._end("The full charge was cancelled")

    def begins(self) -> bool:
        """True once, as one falls due or is asked for."""
        self._progress.since_s += self._view.pack.dt_s
        begun, self._begun = self._begun, self.running
        if begun and not self.running:
            message = "The full charge was ended by a change of charging.full_every_days"
            self._events.append(Event(kind="full_charge", message=message))
        if begun or not self.running:
            return False
        self._progress.held_s, self._progress.level = 0.0, False
        self._was_charged = False
        self._events.append(Event(kind="full_charge", message="A full charge begins"))
        return True

    def follow(self, *, charged: bool, working: bool, can_balance: bool) -> None:
        """Also outside one, since any charge that ends full and level will do."""
        view, progress = self._view, self._progress
        if not view.pack.valid:
            return
        charging, cell_v = view.settings.charging, view.pack.cell_v
        if charged and self._was_charged is False:
            progress.level = min(cell_v) >= min(charging.full_v, max(cell_v) - LEVEL_V)
        self._was_charged = charged
        settled = charged and not working and Block.BALANCE not in view.permits.blocks
        self._settled_s = self._settled_s + view.pack.dt_s if settled else 0.0
        if self._settled_s >= SETTLE_S and progress.level:
            self._end("The full charge is done, and the cells are level")
        if not self.running:
            return
        # The window's own top does not count: a pack may wait there for its charger for days.
        if charged or (view.soc or 0.0) >= min(charging.soc_max + 0.05, NEAR_FULL):
            progress.held_s += view.pack.dt_s
        if self._settled_s >= SETTLE_S and not can_balance:
            self._end("The full charge is done, but with balancing off the cells are not level")
        elif progress.held_s >= 3600 * charging.full_hold_hours:
            hours = f"{charging.full_hold_hours:g} h (charging.full_hold_hours)"
            self._end(f"The full charge ended after {hours}, before the pack was full and level")

    def _end(self, message: str) -> None:
        if self.running:
            self._events.append(Event(kind="full_charge", message=message))
        self._progress, self._begun = Progress(), False
