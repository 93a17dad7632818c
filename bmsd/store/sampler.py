"""Decides which of the daemon's states become rows. It does no I/O."""

from bmsd.allowance import Allowance
from bmsd.core.state import State
from bmsd.store.rows import PER_A, PER_AH, PER_C, PER_S, PER_SOC, PER_V, Row, whole, wholes

PRESENT_V = 0.5  # with every input below this, no pack is plugged in
DETAIL_MS = 10_000  # after a step, every sample is kept for this long


def step_a(capacity_ah: float) -> float:
    """The smallest change of current that says something about resistance."""
    return max(0.1, 0.02 * capacity_ah)


class Sampler:
    def __init__(self, every_s: float, capacity_ah: float) -> None:
        self._every_ms = every_s * PER_S
        self._step_a = step_a(capacity_ah)
        self._detail = Allowance(burst=1200, every_s=10)
        self._detail_until_ms = 0
        self._last: State | None = None
        self._last_ms = 0
        self._span_ms = 0
        self._charge_a_ms = 0.0
        self._bled_ah: list[float] = []

    def feed(self, now_s: float, state: State, *, hold: bool) -> list[Row]:
        """With `hold` the open interval only grows, so a stalled card loses detail, not charge."""
        if not any(cell.volts is not None and cell.volts > PRESENT_V for cell in state.cells):
            return self.finish()
        now_ms = round(now_s * PER_S)
        last = self._last
        rows = []
        if last is None:
            self._bled_ah = [cell.bled_ah for cell in state.cells]
        elif now_ms == self._last_ms:
            return []
        elif self._stepped(last, state):
            self._detail_until_ms = now_ms + DETAIL_MS
            if not hold and self._detail.take(now_s):
                rows = self.drain()
        span_ms = now_ms - self._last_ms if last and now_ms > self._last_ms else PER_S
        self._last, self._last_ms = state, now_ms
        self._span_ms += span_ms
        self._charge_a_ms += (state.current_a or 0.0) * span_ms
        job = state.job
        if not hold and (
            last is None
            or self._span_ms >= self._every_ms
            or (job is not None and job.kind == "load" and job.status == "running")
            or (now_ms <= self._detail_until_ms and self._detail.take(now_s))
        ):
            rows += self.drain()
        return rows

    def drain(self) -> list[Row]:
        """Closes the open interval, if there is one."""
        state, span_ms = self._last, self._span_ms
        if state is None or not span_ms:
            return []
        unknown = state.current_a is None and not self._charge_a_ms
        mean_a = None if unknown else self._charge_a_ms / span_ms
        before, self._bled_ah = self._bled_ah, [cell.bled_ah for cell in state.cells]
        self._span_ms, self._charge_a_ms = 0, 0.0
        bled = (max(0.0, now - then) for now, then in zip(self._bled_ah, before, strict=False))
        return [
            Row(
                span_ms,
                whole(mean_a, PER_A),
                whole(state.soc, PER_SOC),
                wholes((cell.volts for cell in state.cells), PER_V),
                wholes((cell.temp_c for cell in state.cells), PER_C),
                tuple(whole(ah, PER_AH) or 0 for ah in bled),
            )
        ]

    def finish(self) -> list[Row]:
        """Closes the open interval and forgets this pack."""
        rows = self.drain()
        self._last = None
        return rows

    def _stepped(self, last: State, state: State) -> bool:
        if (last.charge, last.load, last.trickle) != (state.charge, state.load, state.trickle):
            return True
        if last.current_a is None or state.current_a is None:
            return False
        return abs(state.current_a - last.current_a) >= self._step_a
