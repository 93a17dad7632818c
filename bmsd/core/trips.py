"""The faults of a replay or a simulation, in order of time."""

from bmsd.core.controller import Controller
from bmsd.core.state import Fault, Trip

MOST = 10_000  # so that memory stays constant


class Trips(list[Trip]):
    def __init__(self) -> None:
        super().__init__()
        self._active: tuple[Fault, ...] = ()

    def follow(self, controller: Controller) -> None:
        if not (self._active or controller.protection.active):
            return
        before, self._active = self._active, controller.protection.faults()
        time_s = round(controller.view.time_s, 3)
        for f in self._active:
            if f not in before and len(self) < MOST:
                self.append(Trip(f.code, f.cell, time_s, f.value, f.limit, f.message))
