"""The five methods of `busio.I2C` that Adafruit's drivers call, on a `Bus`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from drivers.errors import DeviceError
from drivers.system import Bus, Clock


class AdafruitI2C:
    def __init__(self, bus: Bus, clock: Clock) -> None:
        self._transfer = bus.transfer
        self._clock = clock
        self._deadline_s: float | None = None

    @contextmanager
    def within(self, duration_s: float) -> Iterator[None]:
        """Bounds a library call. Its polling loops have no time-out, but each one reads."""
        self._deadline_s = self._clock.now_s() + duration_s
        try:
            yield
        finally:
            self._deadline_s = None

    def try_lock(self) -> bool:
        return True  # one thread owns the bus

    def unlock(self) -> None:
        pass

    def writeto(
        self, address: int, buffer: bytes, *, start: int = 0, end: int | None = None
    ) -> None:
        data = bytes(buffer[start:end])
        # Not every controller can send the empty write with which the library probes.
        self._transfer(address, data, 0 if data else 1)

    def readfrom_into(
        self, address: int, buffer: bytearray, *, start: int = 0, end: int | None = None
    ) -> None:
        self.writeto_then_readfrom(address, b"", buffer, in_start=start, in_end=end)

    def writeto_then_readfrom(
        self,
        address: int,
        out_buffer: bytes,
        in_buffer: bytearray,
        *,
        out_start: int = 0,
        out_end: int | None = None,
        in_start: int = 0,
        in_end: int | None = None,
    ) -> None:
        if self._deadline_s is not None and self._clock.now_s() > self._deadline_s:
            raise DeviceError("it did not finish in time")
        if in_end is None:
            in_end = len(in_buffer)
        in_buffer[in_start:in_end] = self._transfer(
            address, bytes(out_buffer[out_start:out_end]), in_end - in_start
        )


@contextmanager
def without_blinka() -> Iterator[None]:
    """For importing a driver. It names `busio` only in annotations, and that loads all Blinka."""
    stand_in = ModuleType("busio")
    vars(stand_in)["I2C"] = AdafruitI2C
    sys.modules.setdefault("busio", stand_in)
    try:
        yield
    finally:
        if sys.modules["busio"] is stand_in:
            del sys.modules["busio"]
