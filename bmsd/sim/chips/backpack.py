"""Puts the simulated display on a bus."""

import errno

from bmsd.settings.links import Lcd as LcdSettings
from bmsd.sim.chips.device import Device, os_error


class Backpack(Device):
    """Faults: dead, stalled (each transfer times out)."""

    def __init__(self, settings: LcdSettings) -> None:
        self._size = settings.size
        self.reset()

    def reset(self) -> None:
        from bmsd.sim.chips.lcd import Lcd

        self.lcd = Lcd(self._size)

    def transfer(self, write: bytes, read_count: int, now_s: float) -> bytes:
        if self.fault == "stalled":
            raise os_error(errno.ETIMEDOUT)
        return self.lcd.transfer(write, read_count)
