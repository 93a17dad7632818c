"""Runs a recorded log through the controller, in constant memory."""

import csv
from collections.abc import Iterable
from typing import TextIO

from msgspec import Struct

from bmsd.analysis.logs import Row
from bmsd.core.controller import Controller
from bmsd.core.faults import Block
from bmsd.core.signals import Reading
from bmsd.core.state import Trip
from bmsd.core.trips import Trips
from bmsd.settings.cell_model import load_model
from bmsd.settings.schema import Settings


class Replayed(Struct, frozen=True):
    rows: int
    cells: int
    charged_ah: float | None  # None without a current column
    discharged_ah: float | None
    duration_s: float
    soc: float | None  # at the end
    faults: list[Trip]


def replay(rows: Iterable[Row], settings: Settings, out: TextIO | None = None) -> Replayed:
    controller = Controller(settings, load_model(settings), recorded=True)
    view, trips = controller.view, Trips()
    table = _Table(out, controller) if out else None
    count, charged_as, discharged_as, duration_s = 0, 0.0, 0.0, 0.0
    for row in rows:
        controller.step(Reading(row.time_s, row.cell_v, row.current_a, row.temps_c))
        trips.follow(controller)
        controller.events.clear()
        count += 1
        duration_s += view.dt_s
        charge_as = (row.current_a or 0.0) * view.dt_s
        if charge_as > 0:
            charged_as += charge_as
        else:
            discharged_as -= charge_as
        if table:
            table.write(row)
    metered = settings.hardware.current.sensor != "none"
    return Replayed(
        rows=count,
        cells=settings.pack.cells,
        charged_ah=round(charged_as / 3600, 4) if metered else None,
        discharged_ah=round(discharged_as / 3600, 4) if metered else None,
        duration_s=round(duration_s, 3),
        soc=_rounded(view.soc),
        faults=list(trips),
    )


class _Table:
    def __init__(self, out: TextIO, controller: Controller) -> None:
        self._controller = controller
        self._writer = csv.writer(out, lineterminator="\n")
        cells = range(1, controller.view.settings.pack.cells + 1)
        fixed = ("time_s", "soc", "soc_uncertainty", "charge_allowed", "load_allowed")
        self._writer.writerow([*fixed, *(f"soc_{n}" for n in cells)])

    def write(self, row: Row) -> None:
        estimator = self._controller.monitor.gauge.estimator
        blocks = self._controller.protection.blocks()
        self._writer.writerow(
            [
                f"{row.time_s:.15g}",
                _rounded(self._controller.view.soc),
                _rounded(estimator.uncertainty),
                int(Block.CHARGE not in blocks),
                int(Block.LOAD not in blocks),
                *map(_rounded, estimator.cell_soc),
            ]
        )


def _rounded(soc: float | None) -> float | None:
    return None if soc is None else round(soc, 5)
