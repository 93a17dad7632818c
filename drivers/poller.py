"""Keeps the latest value of something slow to read, without ever making the caller wait."""

import threading
from collections.abc import Callable

from drivers.errors import DeviceError
from drivers.system import System

_PERIOD_S = 0.95
_STALE_S = 5.0


class Poller:
    def __init__(self, system: System, read: Callable[[], float], name: str) -> None:
        self._clock = system.clock
        self._read = read
        self._inline = not system.blocking_files
        self._closed = False
        self._latest: tuple[float, float | OSError] | None = None  # when, and what
        if not self._inline:
            threading.Thread(target=self._run, name=name, daemon=True).start()

    @property
    def ready(self) -> bool:
        return self._inline or self._latest is not None

    def value(self, now_s: float) -> float:
        """The latest value; OSError if that read failed or is too old."""
        latest = self._latest
        if self._inline and (latest is None or now_s - latest[0] >= _PERIOD_S):
            latest = self._poll()
        if latest is None:
            raise DeviceError("no reading yet")
        time_s, value = latest
        if now_s - time_s > _STALE_S:
            raise DeviceError("its reading is stale")
        if isinstance(value, OSError):
            raise value.with_traceback(None)
        return value

    def close(self) -> None:
        self._closed = True  # not joined: a read can hang in the kernel

    def _poll(self) -> tuple[float, float | OSError]:
        value: float | OSError
        try:
            value = self._read()
        except OSError as error:
            value = error
        self._latest = (self._clock.now_s(), value)
        return self._latest

    def _run(self) -> None:
        while not self._closed:
            due_s = self._clock.now_s() + _PERIOD_S
            self._poll()
            self._clock.sleep(max(0.0, due_s - self._clock.now_s()))
