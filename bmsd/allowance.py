"""The one rate limit: for commands, log lines and writes to the card."""


class Allowance:
    """A token bucket: generous to a burst, strict with what goes on for days."""

    def __init__(self, burst: int, every_s: float) -> None:
        self._burst = burst
        self._every_s = every_s
        self._left = float(burst)
        self._at_s = 0.0

    def take(self, now_s: float) -> bool:
        self._left = min(self._burst, self._left + max(0, now_s - self._at_s) / self._every_s)
        self._at_s = now_s
        if self._left < 1:
            return False
        self._left -= 1
        return True
