"""What keeps a link from flooding the daemon or the journal."""

import logging
import time


class RateLimit:
    """A token bucket: a burst at once, then a steady rate."""

    def __init__(self, burst: int, per_s: float) -> None:
        self._burst = burst
        self._per_s = per_s
        self._tokens = float(burst)
        self._filled_s = time.monotonic()

    def allows(self) -> bool:
        now_s = time.monotonic()
        self._tokens = min(self._burst, self._tokens + (now_s - self._filled_s) * self._per_s)
        self._filled_s = now_s
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True


class StatusLog:
    """Logs a link's condition when it changes. One that flaps gets a line every ten minutes."""

    def __init__(self, logger: logging.Logger, subject: str) -> None:
        self._logger = logger
        self._subject = subject
        self._logged = ""
        self._limit = RateLimit(burst=12, per_s=1 / 600)

    def working(self, text: str) -> None:
        self._log(logging.INFO, text)

    def failing(self, text: str) -> None:
        self._log(logging.WARNING, text)

    def _log(self, level: int, text: str) -> None:
        if text != self._logged and self._limit.allows():
            self._logged = text
            self._logger.log(level, "%s: %s", self._subject, text)
