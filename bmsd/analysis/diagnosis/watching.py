"""Runs a stretch of readings through the daemon's own checks."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from bmsd.analysis.diagnosis.series import Array
from bmsd.core.signals import Reading
from bmsd.core.state import Fault
from bmsd.core.watch import Watch
from bmsd.settings.cells.presets import preset_model
from bmsd.settings.chemistry import CHEMISTRIES
from bmsd.settings.loader import log_settings
from bmsd.settings.schema import ChemistryName, Settings

_PAST_BOUND_V = 0.06


def overcharged_v(chemistry: ChemistryName) -> float:
    return CHEMISTRIES[chemistry].bounds["cell_max_v"][1] + _PAST_BOUND_V


class Watcher:
    """A limit keeps a cell healthy, and passing it is not yet danger. These lie further out."""

    def __init__(self, settings: Settings, others: Sequence[ChemistryName]) -> None:
        limits, chemistry = settings.limits, settings.pack.chemistry
        presets = {name: p for name in (chemistry, *others) if (p := CHEMISTRIES[name].preset)}
        most_v = max([limits.cell_max_v + _PAST_BOUND_V, *map(overcharged_v, presets)])
        deep_v = min([limits.cell_deep_v, *(preset.cell_deep_v for preset in presets.values())])
        self.limits = replace(
            limits,
            cell_max_v=most_v,
            cell_deep_v=deep_v,
            discharge_max_c=max(limits.discharge_max_c, 60),
            charge_max_a=None,
            discharge_max_a=None,
        )
        self._given, self._model = settings, preset_model(chemistry, limits)
        self._by_cells: dict[int, Settings] = {}

    def faults(
        self, time_s: Array, current_a: Array, cell_v: Array, hottest_c: Array | None = None
    ) -> list[tuple[Fault, float]]:
        """Each with the time at which it tripped."""
        watch = Watch(self._settings(cell_v.shape[1]), self._model)
        temps_c = np.full(len(time_s), 20.0) if hottest_c is None else hottest_c
        tripped: dict[tuple[str, int | None], tuple[Fault, float]] = {}
        for row in np.column_stack([time_s, current_a, temps_c, cell_v]).tolist():
            amps, temp_c, *volts = (None if np.isnan(value) else value for value in row[1:])
            watch.step(Reading(row[0], tuple(volts), amps, (temp_c,)))
            for fault in watch.faults:
                tripped.setdefault((fault.rule, fault.cell), (fault, row[0]))
        return list(tripped.values())

    def _settings(self, cells: int) -> Settings:
        if cells not in self._by_cells:
            hardware = log_settings("nmc", cells, 1, temperatures=1, has_current=True).hardware
            pack = replace(self._given.pack, cells=cells)
            self._by_cells[cells] = replace(
                self._given, pack=pack, limits=self.limits, hardware=hardware
            )
        return self._by_cells[cells]
