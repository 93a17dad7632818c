"""Keeps a link from flooding the journal."""

import logging
import time

from bmsd.allowance import Allowance


class StatusLog:
    """Logs a link's condition when it changes. One that flaps gets a line every ten minutes."""

    def __init__(self, logger: logging.Logger, subject: str) -> None:
        self._logger = logger
        self._subject = subject
        self._logged = ""
        self._limit = Allowance(burst=12, every_s=600)

    def working(self, text: str) -> None:
        self._log(logging.INFO, text)

    def failing(self, text: str) -> None:
        self._log(logging.WARNING, text)

    def _log(self, level: int, text: str) -> None:
        if text != self._logged and self._limit.take(time.monotonic()):
            self._logged = text
            self._logger.log(level, "%s: %s", self._subject, text)
