"""The watcher for a pack that stays connected: the settings' own limits, and the gauge."""

from msgspec.structs import replace

from bmsd.connect.balancer import drawn_a
from bmsd.connect.poller import Heard
from bmsd.connect.watcher import Watcher
from bmsd.core.sense.gauge import Gauge
from bmsd.core.signals import Outputs
from bmsd.core.snapshot import gauged
from bmsd.core.state import CellState, State
from bmsd.core.watch import Watch
from bmsd.settings.cells.model import CellModel
from bmsd.settings.hardware import CurrentSensor
from bmsd.settings.schema import ChemistryName, Settings
from drivers.bms.sample import Sample

AWAY_S = 60.0  # after a longer silence, nobody knows what the pack has been through
NOISE_A = 0.25  # boards count in steps of up to 0.1 A, and some flicker by two at rest


class Resident(Watcher):
    def __init__(self, settings: Settings, model: CellModel, gauge: Gauge) -> None:
        super().__init__(settings.pack.chemistry, settings.pack.capacity_ah)
        self.gauge = gauge
        self._own, self._model = settings, model
        self._cell_c: tuple[float | None, ...] = ()
        self._current_a: float | None = None

    def was_away(self, time_s: float) -> bool:
        return self.sample is None or time_s - self._sampled_s > AWAY_S

    def hear(self, heard: Heard) -> None:
        time_s, sample, sign = heard
        if self.sample and self.was_away(time_s):
            self.gauge.suspend(vouched=True)
        pack = self.add(time_s, sample)
        # A current that may flow the other way is shown, but neither counted nor recorded.
        self._current_a = sample.current_a if sign or not sample.current_a else None
        self._cell_c, cells = pack.cell_c, range(1, len(sample.cell_v) + 1)
        drawn = drawn_a(sample, self._own.bms.bleed_a)
        bled = frozenset(drawn).intersection(cells if pack.valid else ())
        balance_a = tuple(-drawn[n] if n in bled else 0.0 for n in cells)
        applied = Outputs(charge=True, load=True, bleed=bled)
        pack = replace(pack, current_a=self._current_a, applied=applied, balance_a=balance_a)
        self.gauge.update(replace(pack, idle_a=NOISE_A))
        totals = self.gauge.totals  # the board has counted since the pack was new
        totals.cycles = max(totals.cycles, sample.cycles or 0)

    def state(self, time_s: float, utc: str, address: str, protocol: str, trouble: str) -> State:
        state, own = super().state(time_s, utc, address, protocol, trouble), self._own
        unread = tuple(CellState(n=n + 1, volts=None) for n in range(own.pack.cells))
        state = replace(
            state,
            id=own.pack.id,
            chemistry=own.pack.chemistry,
            cell_min_v=own.limits.cell_min_v,
            cell_max_v=own.limits.cell_max_v,
            cells=state.cells or unread,
        )
        return gauged(state, self.gauge, known=state.pack_v is not None)

    def for_history(self, state: State) -> State:
        """Diagnosis needs a temperature, and the history keeps them by cell."""
        cells = map(lambda cell, c: replace(cell, temp_c=c), state.cells, self._cell_c)
        return replace(state, current_a=self._current_a, cells=tuple(cells))

    def _begin(
        self, chemistry: ChemistryName, sample: Sample, probes: int
    ) -> tuple[Settings, Watch]:
        own = self._own.hardware
        seen = replace(
            own, current=CurrentSensor(sensor="none"), temperatures=own.temperatures[:probes]
        )
        settings = replace(self._own, hardware=seen)
        return settings, Watch(settings, self._model)
