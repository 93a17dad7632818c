"""The pack's state of charge, from that of each cell. A value that is not known is None."""

from collections.abc import Sequence
from math import hypot
from typing import NamedTuple

import msgspec

from bmsd.core.sense.soc import memory
from bmsd.core.sense.soc.cell import WINDOW_S, CellFilter
from bmsd.core.sense.soc.jumps import JumpGuard
from bmsd.core.sense.soc.kalman import FAST, GAIN, SERIES
from bmsd.core.sense.soc.lookup import VoltageLookup
from bmsd.core.sense.soc.memory import Saved, SavedCell
from bmsd.core.sense.soc.zero import FLOOR_C, IdleReading
from bmsd.settings.cells.model import REFERENCE_C, CellModel
from bmsd.settings.schema import Settings

Values = Sequence[float | None]
Cell = CellFilter | VoltageLookup

FULL_SOC = 0.96
MAX_C = 200.0  # beyond any cell: a broken reading


class CellCharge(NamedTuple):
    soc: float
    uncertainty: float
    capacity_ah: float


class Belief(NamedTuple):
    mean: float
    sigma: float


class Learned(NamedTuple):
    gain: Belief  # the given capacity over the cell's
    resistance: Belief  # over the model's


class Estimator:
    def __init__(self, settings: Settings, model: CellModel) -> None:
        count = settings.pack.cells
        self._model = model
        self._given_ah = settings.pack.capacity_ah
        self._has_sensor = settings.hardware.current.sensor != "none"
        self._method = settings.soc.method if self._has_sensor else "voltage"
        self._plausible_v = (0.4 * model.ocv_v(0), 1.25 * model.ocv_v(1))
        self._cells: list[Cell | None] = [None] * count
        self._guards: dict[int, JumpGuard] = {}
        self._remembered: list[SavedCell | None] = [None] * count
        self._gains: dict[int, tuple[float, float]] | None = None  # of a pack that is vouched for
        self._strangers = 0  # cells that did not read as remembered
        self._volts = [0.0] * count  # the last known
        self._rate: float | None = None
        self._idle = IdleReading()
        self._zero: tuple[float, float] | None = None  # the offset as measured, and its sigma
        self.different_pack = False

    def update(
        self,
        dt_s: float,
        cell_v: Values,
        current_a: float | None,
        cell_temps_c: Values,
        balance_a: Values,
    ) -> None:
        """`current_a` and each cell's extra `balance_a` are means over the `dt_s` ending now."""
        given_ah, (low_v, high_v) = self._given_ah, self._plausible_v
        rate = None
        if self._has_sensor and current_a is not None and abs(current_a) < MAX_C * given_ah:
            rate = current_a / given_ah
        self._rate = rate
        # Cells take turns to be corrected, so that no one step is long.
        turns = 1 + int(3 * len(self._cells) * dt_s / WINDOW_S)
        fresh = {}
        for k, cell in enumerate(self._cells):
            volts, extra_a = cell_v[k], balance_a[k]
            if volts is not None and not low_v < volts < high_v:
                volts = None
            own = rate + extra_a / given_ah if extra_a and rate is not None else rate
            if isinstance(cell, CellFilter):
                cell, volts = self._guards[k].screen(cell, dt_s, volts, own)
                self._cells[k] = cell
            if volts is not None:
                self._volts[k] = volts
            if cell is None:
                if volts is not None:
                    fresh[k] = (volts, own, _temperature(cell_temps_c[k], REFERENCE_C))
            elif cell.add(dt_s, volts, own) and turns:
                turns -= 1
                cell.temp_c = _temperature(cell_temps_c[k], cell.temp_c)
                cell.correct()
                if cell.lost and volts is not None:
                    fresh[k] = (volts, own, cell.temp_c)
        if fresh:
            self._start(fresh)
        if rate is not None:
            self._follow_idle(dt_s, rate)

    @property
    def cell_soc(self) -> list[float | None]:
        return [cell.soc if cell else None for cell in self._cells]

    @property
    def cell_uncertainty(self) -> list[float | None]:
        return [cell.uncertainty if cell else None for cell in self._cells]

    @property
    def soc(self) -> float | None:
        """The charge that the string can give, over what it can give and take."""
        if (ends := self._ends()) is None:
            return None
        give, take, _, _ = ends
        return give / (give + take) if give else 0.0

    @property
    def uncertainty(self) -> float | None:
        """Half the 90 % interval."""
        if (ends := self._ends()) is None:
            return None
        give, take, emptiest, fullest = ends
        usable = max(give + take, 1e-6)
        doubt = take * emptiest.uncertainty / emptiest.gain
        doubt += give * fullest.uncertainty / fullest.gain
        return min(doubt / usable**2, 1.0) if doubt else 1.0

    @property
    def capacity_ah(self) -> float | None:
        """Of the smallest cell: what the string holds once balanced."""
        gains = [cell.gain for cell in self._filters()]
        return self._given_ah / max(gains) if gains else None

    @property
    def offset_a(self) -> float:
        """What the sensor reads too high. Cells whose voltage tells more count for more."""
        total = weights = 0.0
        for cell in self._cells:
            if isinstance(cell, CellFilter):
                weight = 1 / (cell.offset_sigma_c**2 + 1e-12)
                total, weights = total + weight * cell.offset_c, weights + weight
        return self._given_ah * total / weights if weights else 0.0

    @property
    def current_a(self) -> float | None:
        """At the last update, less the sensor's offset."""
        return None if self._rate is None else self._rate * self._given_ah - self.offset_a

    @property
    def cell_v(self) -> list[float]:
        """The last that were believed."""
        return list(self._volts)

    @property
    def counts(self) -> bool:
        """Whether it counts charge, or only looks the voltage up."""
        return self._method != "voltage"

    @property
    def room_ah(self) -> tuple[float, float] | None:
        """What the string can give, and take."""
        ends = self._ends()
        return ends and (ends[0] * self._given_ah, ends[1] * self._given_ah)

    @property
    def cell_charges(self) -> list[CellCharge]:
        """Of every cell, once `soc` is known."""
        return [CellCharge(c.soc, c.uncertainty, self._given_ah / c.gain) for c in self._cells if c]

    @property
    def learned(self) -> list[Learned]:
        """Of every cell, or of none."""
        cells = self._filters()
        if self._method != "filter" or len(cells) < len(self._cells):
            return []
        # Readings a second apart cannot tell these two resistances from each other.
        series, fast = self._model.series_ohm_ah, self._model.branches[0].ohm_ah
        quick = {SERIES: series / (series + fast), FAST: fast / (series + fast)}
        return [
            Learned(Belief(cell.gain, cell.estimate({GAIN: 1})[1]), Belief(*cell.estimate(quick)))
            for cell in cells
        ]

    def set_socs(self, socs: Sequence[float]) -> None:
        for k, (cell, soc) in enumerate(zip(self._filters(), socs, strict=True)):
            cell.set_soc(soc)
            self._guards[k] = JumpGuard(self._volts[k], self._rate)  # it may keep an older guess

    def mark_full(self) -> None:
        """The charge has ended by its tail current, so the highest cell is full."""
        top_v = max(self._volts)
        top = self._cells[self._volts.index(top_v)]
        # A charge to a low voltage, for a long life, ends short of full.
        if not isinstance(top, CellFilter) or self._model.soc_at(top_v) < FULL_SOC:
            return
        top.mark_full()
        for cell in self._filters():
            cell.learn_offset(top.offset_c, top.offset_sigma_c)

    def bound_offset(self, low_a: float, high_a: float, sigma_a: float) -> None:
        """The sensor's offset was measured to lie between these."""
        believed_a = self.offset_a
        if low_a < high_a and low_a - sigma_a <= believed_a <= high_a + sigma_a:
            return
        offset_c = min(max(believed_a, low_a), high_a) / self._given_ah
        self._zero = offset_c, hypot(sigma_a / self._given_ah, FLOOR_C)
        self._idle = IdleReading(*self._zero)
        for cell in self._filters():
            cell.set_offset(*self._zero)

    def save(self) -> dict[str, object]:
        saved = Saved(
            version=1,
            chemistry=self._model.chemistry,
            capacity_ah=self._given_ah,
            cells=self._recollection(),
        )
        document: dict[str, object] = msgspec.to_builtins(saved)
        return document

    def restore(self, saved: object, *, vouched: bool = False) -> None:
        """Offers an earlier `save`. Unless `vouched` for, the first readings decide whose it is."""
        if (state := memory.parse(saved)) is None:
            return
        self.suspend()
        if vouched:
            alike = state.chemistry == self._model.chemistry
            self._gains = memory.gains(state, self._given_ah) if alike else {}
        if len(state.cells) == len(self._cells):
            self._remembered = memory.refitted(state, self._model.chemistry, self._given_ah)
        else:
            self._gains = None
            self._forget()

    def suspend(self) -> None:
        """The pack was unplugged. The next readings decide whether it is the same one."""
        self._remembered = self._recollection()
        self._cells = [None] * len(self._cells)
        self._idle = IdleReading(*self._zero or ())
        self._guards, self._strangers, self._gains = {}, 0, None
        self.different_pack = False

    def _start(self, readings: dict[int, tuple[float, float | None, float]]) -> None:
        model, listens = self._model, self._method == "filter"
        for k, reading in readings.items():
            if (saved := self._remembered[k]) and not memory.recognises(saved, model, *reading):
                self._remembered[k] = None
                self._strangers += 1
        # One cell that was replaced or has leaked starts afresh alone.
        if 4 * self._strangers >= len(self._cells):
            self._forget()
        for k, (volts, rate, temp_c) in readings.items():
            saved, self._remembered[k] = self._remembered[k], None
            if self._method == "voltage":
                self._cells[k] = VoltageLookup(model, volts, rate, temp_c)
                continue
            if saved and saved.filter:
                cell = memory.resume(saved.filter, saved.rate or 0.0, model, temp_c, listens)
            else:
                gain = self._gains.pop(k, None) if self._gains else None
                first = volts, rate or 0.0, temp_c
                cell = CellFilter.start(model, self._given_ah, *first, listens, gain)
            if self._zero:
                cell.set_offset(*self._zero)
            self._cells[k] = cell
            self._guards.setdefault(k, JumpGuard(volts, rate))

    def _forget(self) -> None:
        self._remembered = [None] * len(self._cells)
        self._strangers = 0
        if self._gains is None:  # else only its charge has changed
            self.different_pack = True

    def _recollection(self) -> list[SavedCell | None]:
        return [
            memory.remember(cell, volts, self._rate) if cell else saved
            for cell, volts, saved in zip(self._cells, self._volts, self._remembered, strict=True)
        ]

    def _follow_idle(self, dt_s: float, rate: float) -> None:
        if self._method == "filter" and (guess := self._idle.update(dt_s, rate)):
            for cell in self._filters():
                if guess.new_rest_c is not None:
                    cell.suspect_offset(guess.new_rest_c, FLOOR_C)
                cell.learn_offset(guess.offset_c, guess.sigma_c)

    def _filters(self) -> list[CellFilter]:
        return [cell for cell in self._cells if isinstance(cell, CellFilter)]

    def _ends(self) -> tuple[float, float, Cell, Cell] | None:
        """What the string can give and take, in given capacities, and the cells that limit it."""
        give = take = 10.0
        emptiest = fullest = None
        for cell in self._cells:
            if cell is None:
                return None
            held = cell.soc / cell.gain
            if held < give:
                give, emptiest = held, cell
            if (room := 1 / cell.gain - held) < take:
                take, fullest = room, cell
        return (give, take, emptiest, fullest) if emptiest and fullest else None


def _temperature(temp_c: float | None, otherwise: float) -> float:
    return temp_c if temp_c is not None and -60 < temp_c < 150 else otherwise
