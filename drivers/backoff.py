"""When to try a failed part again."""

from collections.abc import Sequence


class Backoff:
    """Waits `delays_s[n]` after the n-th failure in a row, and the last of them from then on."""

    def __init__(self, delays_s: Sequence[float]) -> None:
        self._delays_s = delays_s
        self.failures = 0
        self.retry_s = float("-inf")

    def fail(self, now_s: float) -> None:
        self.retry_s = now_s + self._delays_s[min(self.failures, len(self._delays_s) - 1)]
        self.failures += 1
