"""Talks the owner through a short test: a rest, some minutes under load, and another rest."""

REST_S, LOAD_S, AFTER_S = 60.0, 300.0, 120.0
FLOWING_A = 0.5
UNSEEN_S = 30.0  # after asking for a load, until the board is suspected of missing it


class Guide:
    def __init__(self) -> None:
        self.done = False
        self._rested_s = self._loaded_s = self._after_s = 0.0

    def follow(self, dt_s: float, current_a: float) -> None:
        """A ride that has begun already counts as it is; the rest after it still shows the step."""
        if abs(current_a) >= FLOWING_A:
            self._loaded_s, self._after_s = self._loaded_s + dt_s, 0.0
        elif self._loaded_s >= LOAD_S:
            self._after_s += dt_s
        elif not self._loaded_s:
            self._rested_s += dt_s
        self.done = self._after_s >= AFTER_S

    @property
    def advice(self) -> str:
        if self._loaded_s >= LOAD_S:
            return f"3 of 3: stop, and let the pack rest for {AFTER_S - self._after_s:.0f} s more."
        if self._loaded_s:
            left_s = LOAD_S - self._loaded_s
            return f"2 of 3: keep the load on for {left_s:.0f} s more. Longer is better still."
        if self._rested_s >= REST_S + UNSEEN_S:
            return (
                "2 of 3: the board shows no current. Some cannot see under 2 A, "
                "so ride, or switch a larger load on."
            )
        if self._rested_s >= REST_S:
            return "2 of 3: now ride, or switch a load on. The harder, the more it shows."
        return f"1 of 3: let the pack rest for {REST_S - self._rested_s:.0f} s more."
