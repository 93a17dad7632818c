"""The TCA9548A bus multiplexer."""

from collections.abc import Callable

from bmsd.sim.chips.device import Device, no_acknowledge


class Tca9548a(Device):
    """Faults: dead, reset (just after its next selection)."""

    def __init__(self, on_select: Callable[[], None]) -> None:
        self.selected = 0  # one bit for each channel
        self.held_in_reset = False
        self._on_select = on_select

    def reset(self) -> None:
        self.selected = 0
        self._on_select()

    def transfer(self, write: bytes, read_count: int, now_s: float) -> bytes:
        if self.held_in_reset:
            raise no_acknowledge()
        if write:
            self.selected = write[-1]
            if self.fault == "reset" and self.selected:
                self.fault, self.selected = None, 0
            self._on_select()
        return bytes((self.selected,)) * read_count if read_count else b""
