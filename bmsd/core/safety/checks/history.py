"""What each cell did in the last hour, as the laws of `physics` need it."""

from collections import deque
from dataclasses import dataclass
from itertools import islice
from math import exp, inf
from operator import sub

from bmsd.core.safety.checks.ohms import Ohms
from bmsd.core.sense.pack import Pack
from bmsd.settings.cells.model import CellModel

SAMPLE_S = 0.95
SPAN_S, SPAN_SHARE, SPANS = 120.0, 0.01, 30  # history is kept in spans of so much time or charge
LAG_S, LAGS = 300.0, 2.0  # polarisation builds up this slowly, to so many times the ohmic step
SMALLEST = 6.0  # times smaller than its rating that a cell may be
SHOWN_SHARE, SHOWN_MARGIN = 0.05, 2.0  # or, once this much has gone in, than it has shown itself
RISE_V = 0.06  # may hide in hysteresis and in the curve's error
JUMP_V, STEEPEST_V = 0.015, 40.0  # and per capacity: more is a contact, a probe or a bad sample
RECOVERS_TO = 0.2  # an empty cell climbs this far by resting
BLIND_S = 60.0  # unread for so long, the pack may have been used or changed
UP, DOWN = 1, -1


@dataclass(slots=True)
class Span:
    """The extremes of some readings, so that noise and ripple always count in the cell's favour."""

    start_s: float
    charging: bool
    shares: list[float]  # of the capacity, counted into each cell by then
    end_shares: list[float]  # and by its last reading
    smallness: list[float]  # how many times smaller than its rating each cell could still be
    low_v: list[float]
    high_v: list[float]
    least_a: float  # of the current as it was read
    lagged_a: float  # the most of the lagged current
    low_a: float  # of both
    high_a: float


class History:
    def __init__(self, ohms: Ohms, capacity_ah: float, model: CellModel) -> None:
        cells = len(ohms.each)
        self.ohms, self.capacity_ah, self.model = ohms, capacity_ah, model
        self.spans: deque[Span] = deque(maxlen=SPANS)
        self.shares = [0.0] * cells
        self.since_s = {way: [-inf] * cells for way in (UP, DOWN)}  # a move is judged from then
        self.fed_a = [0.0] * cells  # the most for each cell, which falls back when it stops
        curve_v = [model.ocv_v(step / 20) for step in range(round(20 * RECOVERS_TO), 21)]
        self.steepest_v: float = 20 * max(
            map(sub, curve_v[1:], curve_v)
        )  # per capacity, from there up
        self._jumps = [0] * cells
        self._last: Pack | None = None
        self._passed = self._lag_a = 0.0  # since the last sample; and the current, lagged
        self._supplied = 0.0  # the most that a cell's own supply or converter added to that
        self._blind_from_s = inf

    @property
    def jumped(self) -> bool:
        """Every cell did, in the last sample."""
        return all(self._jumps)

    def count(self, pack: Pack) -> bool:
        """Takes in every reading, and says whether this one is to be sampled."""
        per_amp = pack.dt_s / 3600 / self.capacity_ah
        self._passed += (pack.current_a or 0.0) * per_amp
        if pack.time_s - self._blind_from_s > BLIND_S:
            self.spans.clear()
        self._blind_from_s = inf if pack.valid else min(self._blind_from_s, pack.time_s)
        if any(pack.balance_a):
            self.fed_a = list(map(max, self.fed_a, pack.balance_a))
            pairs = zip(self.shares, pack.balance_a, strict=True)
            self.shares = [share + amps * per_amp for share, amps in pairs]
            self._supplied += max(0.0, *pack.balance_a) * per_amp
        due = self._last is None or pack.time_s - self._last.time_s >= SAMPLE_S
        return due and pack.valid and pack.quiet and pack.current_a is not None

    def sample(self, pack: Pack) -> bool:
        """Says whether it can be judged: worn cells part under load, and may."""
        last, self._last = self._last or pack, pack
        dt_s = pack.time_s - last.time_s
        self.ohms.learn(last, pack)
        self._lag_a += ((pack.current_a or 0.0) - self._lag_a) * (1 - exp(-dt_s / LAG_S))
        self.shares = [share + self._passed for share in self.shares]
        self._note_jumps(last, pack)
        self._passed = self._supplied = 0.0
        if drawn := pack.outflow_s <= dt_s:
            self.since_s[DOWN] = [pack.time_s] * len(pack.cell_v)
            if self._lag_a <= 0:  # it was more than a pulse
                self.spans.clear()
        if pack.outflow_s:
            self._remember(pack)
        return not drawn

    def _note_jumps(self, last: Pack, pack: Pack) -> None:
        """A jump out of a cell's recent range excuses a move that way, unless it is one of many."""
        span = self.spans[-1] if self.spans else None
        lows_v, highs_v = (span.low_v, span.high_v) if span else (last.cell_v, last.cell_v)
        amps = [last.current_a or 0.0, pack.current_a or 0.0]
        for each in islice(reversed(self.spans), 2):  # the last may be too young to know a pulse
            amps += each.least_a, each.high_a
        moved = abs(self._passed) + self._supplied
        swing_a, usual_v = max(amps) - min(amps), JUMP_V + STEEPEST_V * moved
        for i, volts in enumerate(pack.cell_v):
            most_v = usual_v + self.ohms.each[i] * (1 + LAGS) * swing_a
            jump = (volts - highs_v[i] > most_v) - (lows_v[i] - volts > most_v)
            if jump and jump != self._jumps[i]:
                self.since_s[jump][i] = pack.time_s
            self._jumps[i] = jump

    def _remember(self, pack: Pack) -> None:
        span, charging = self.spans[-1] if self.spans else None, pack.inflow_s < SPAN_S
        volts, amps = list(pack.cell_v), pack.current_a or 0.0
        low_a, high_a = sorted((amps, self._lag_a))
        if (
            span is None
            or span.charging != charging
            or pack.time_s - span.start_s >= SPAN_S
            or self.shares[0] - span.shares[0] >= SPAN_SHARE
        ):
            small = [self._smallness(i, each_v, low_a) for i, each_v in enumerate(volts)]
            currents_a = amps, self._lag_a, low_a, high_a
            shares = self.shares, self.shares
            self.spans.append(
                Span(pack.time_s, charging, *shares, small, volts, volts, *currents_a)
            )
            return
        span.end_shares = self.shares
        span.low_v = list(map(min, span.low_v, volts))
        span.high_v = list(map(max, span.high_v, volts))
        span.least_a, span.lagged_a = min(span.least_a, amps), max(span.lagged_a, self._lag_a)
        span.low_a, span.high_a = min(span.low_a, low_a), max(span.high_a, high_a)

    def _smallness(self, i: int, volts: float, low_a: float) -> float:
        """A cell that has taken much charge for little rise is not that small."""
        first = next((span for span in self.spans if span.start_s >= self.since_s[UP][i]), None)
        if first is None:
            return SMALLEST
        if (counted := self.shares[i] - first.shares[i]) < SHOWN_SHARE:
            return self.spans[-1].smallness[i]
        doubt_v = RISE_V + self.ohms.each[i] * (1 + LAGS) * max(0.0, first.high_a - low_a)
        shown = self.model.soc_at(volts + doubt_v) - self.model.soc_at(first.low_v[i])
        return min(SMALLEST, SHOWN_MARGIN * max(1.0, shown / counted))
