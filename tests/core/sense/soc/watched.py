"""An estimator watching a string of the bench's cells, whose physics it does not share."""

import json
import random

from msgspec import structs

from bmsd.core.sense.soc.estimator import Estimator
from bmsd.settings.cell_model import load_model
from bmsd.settings.loader import log_settings
from bmsd.sim.physics.cell import Cell
from bmsd.sim.physics.cell_types import CELL_TYPES

RATED_AH = 20.0


def new_estimator(chemistry="lfp", cells=1, *, method="filter", has_current=True, measured=None):
    """`measured` holds keys of the cell model that a fit would have set."""
    settings = log_settings(
        chemistry,
        cells,
        RATED_AH,
        temperatures=cells,
        has_current=has_current,
        overrides=[f"soc.method={method}"],
    )
    return Estimator(settings, structs.replace(load_model(settings), **measured or {}))


class String:
    def __init__(self, chemistry, socs, *, capacity_ah=RATED_AH, offset_a=0.0, **options):
        self.cells = [Cell(CELL_TYPES[chemistry], capacity_ah, soc=soc) for soc in socs]
        self.offset_a = offset_a
        self.ambient_c = 25.0
        self.worst = 0.0  # the largest error of any cell so far
        self._new = lambda: new_estimator(chemistry, len(socs), **options)
        self._noise = random.Random(1)
        self.estimator = self._new()

    def step(self, amps, dt_s, balance_a=None, *, watched=True):
        balance_a = balance_a or [0.0] * len(self.cells)
        volts = []
        for cell, extra_a in zip(self.cells, balance_a, strict=True):
            cell.step(amps + extra_a, dt_s, self.ambient_c)
            volts.append(cell.volts(amps + extra_a) + self._noise.gauss(0, 0.0003))
        if watched:
            temps_c = [cell.temp_c for cell in self.cells]
            self.estimator.update(dt_s, volts, amps + self.offset_a, temps_c, balance_a)
            self.worst = max(self.worst, *map(abs, self.errors))

    def run(self, amps, hours, dt_s=30.0, balance_a=None):
        for _ in range(round(hours * 3600 / dt_s)):
            self.step(amps, dt_s, balance_a)

    def run_to(self, amps, soc, dt_s=30.0):
        """Until the first cell gets there."""
        while all((soc - cell.soc) * amps > 0 for cell in self.cells):
            self.step(amps, dt_s)

    def charge_fully(self):
        self.run_to(5, 0.985)
        self.run_to(0.8, 0.999)
        self.estimator.mark_full()

    def saved(self):
        return json.loads(json.dumps(self.estimator.save(), allow_nan=False))

    def restart(self, saved):
        self.estimator = self._new()
        self.estimator.restore(saved)
        self.step(0, 0)

    @property
    def errors(self):
        pairs = zip(self.estimator.cell_soc, self.cells, strict=True)
        return [soc - cell.soc for soc, cell in pairs]
