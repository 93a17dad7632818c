"""Each cell's resistance, from steps in the current, erring on the high side."""

from bmsd.core.sense.pack import Pack
from bmsd.settings.cells.model import CellModel

UNMEASURED, LEAST = 3.0, 0.5  # times the model's
LEAST_STEP_C = 0.04
SHARP_S = 15.0  # a step across a longer gap holds the cell's own rise too, and is second best
MEMORY = 0.8  # a lower result counts only gradually


class Ohms:
    def __init__(self, cells: int, capacity_ah: float, model: CellModel) -> None:
        usual = model.resistance_ohms(capacity_ah)
        self.each = [UNMEASURED * usual] * cells
        self._floors = [LEAST * usual] * cells
        self._least, self._least_a = LEAST * usual, LEAST_STEP_C * capacity_ah
        self._sharp = False

    def learn(self, before: Pack, now: Pack) -> None:
        step_a = (now.current_a or 0.0) - (before.current_a or 0.0)
        if abs(step_a) < max(self._least_a, 3 * now.idle_a):
            return
        sharp = now.time_s - before.time_s <= SHARP_S
        if self._sharp and not sharp:
            return
        self._sharp = sharp
        cells = zip(before.cell_v, now.cell_v, self._floors, strict=True)
        self.each = [max((new - old) / step_a, floor) for old, new, floor in cells]
        self._floors = [max(self._least, MEMORY * ohms) for ohms in self.each]
