"""The pack's state of charge, from that of each cell."""

from collections.abc import Sequence

from bmsd.core.soc.cell import CellFilter
from bmsd.core.soc.kalman import SOC
from bmsd.core.soc.model import CellModel
from bmsd.settings.schema import Settings

Values = Sequence[float | None]


class Estimator:
    def __init__(self, settings: Settings, model: CellModel) -> None:
        self._model = model
        self._given_ah = settings.pack.capacity_ah
        self._cells: list[CellFilter | None] = [None] * settings.pack.cells
        self.charged_wh = self.discharged_wh = self.offset_a = 0.0
        self.different_pack = False
        self.capacity_ah: float | None = self._given_ah
        self.time_to_full_s: float | None = None
        self.time_to_empty_s: float | None = None

    def update(
        self,
        dt_s: float,
        cell_v: Values,
        current_a: float | None,
        cell_temps_c: Values,
        balance_a: Values,
    ) -> None:
        for k, (volts, cell) in enumerate(zip(cell_v, self._cells, strict=True)):
            rate = ((current_a or 0.0) + (balance_a[k] or 0.0)) / self._given_ah
            temp_c = cell_temps_c[k]
            if cell:
                cell.update(dt_s, volts, rate, 25.0 if temp_c is None else temp_c)
            elif volts is not None:
                self._cells[k] = CellFilter(self._model, volts, rate)

    @property
    def cell_soc(self) -> list[float | None]:
        return [cell.soc if cell else None for cell in self._cells]

    @property
    def cell_uncertainty(self) -> list[float | None]:
        return [cell.uncertainty if cell else None for cell in self._cells]

    @property
    def soc(self) -> float | None:
        known = [cell.soc for cell in self._cells if cell]
        return min(known) / max(min(known) + 1 - max(known), 1e-9) if known else None

    @property
    def uncertainty(self) -> float | None:
        return max((cell.uncertainty for cell in self._cells if cell), default=None)

    def mark_full(self) -> None:
        if cells := [cell for cell in self._cells if cell]:
            for part in max(cells, key=lambda cell: cell.soc).parts:
                part.observe_state(SOC, 1.0, 0.003)

    def save(self) -> dict[str, object]:
        return {"version": 0}

    def restore(self, saved: object) -> None:
        self.suspend()

    def suspend(self) -> None:
        self._cells = [None] * len(self._cells)
