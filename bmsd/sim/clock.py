"""Time that passes only when somebody waits."""

_START_WALL_S = 1_767_225_600.0  # 2026-01-01, so that runs repeat exactly


class VirtualClock:
    def __init__(self, wall_s: float = _START_WALL_S) -> None:
        self.time_s = 0.0
        self._wall_at_zero_s = wall_s

    def now_s(self) -> float:
        return self.time_s

    def sleep(self, duration_s: float) -> None:
        if duration_s > 0:
            self.time_s += duration_s

    def spend(self, duration_s: float) -> float:
        """Time on the wire, which a subclass that paces `sleep` need not wait for at once."""
        self.time_s += duration_s
        return self.time_s

    def wall_s(self) -> float:
        return self._wall_at_zero_s + self.time_s

    def jump_wall(self, by_s: float) -> None:
        """What NTP does to a Pi that booted with the wrong date."""
        self._wall_at_zero_s += by_s
