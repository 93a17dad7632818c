"""The DS18B20, through the kernel's 1-Wire driver. A read blocks for 750 ms."""

import re

from drivers.errors import DeviceError
from drivers.system import System

_POWER_ON_C = 85.0


class Ds18b20:
    def __init__(self, system: System, sensor_id: str) -> None:
        self._system = system
        self._path = f"/sys/bus/w1/devices/{sensor_id}/w1_slave"
        self._last_c = 0.0

    def read_c(self) -> float:
        try:
            text = self._system.read_file(self._path)
        except FileNotFoundError:
            raise DeviceError("not on the 1-Wire bus") from None
        found = re.search(r"t=(-?\d+)\s*$", text)
        if not found:
            raise DeviceError("no answer")
        # A line held low reads as nine zero bytes, whose checksum is right.
        if "YES" not in text or text.startswith("00 " * 9):
            raise DeviceError("its data is corrupt")
        temp_c = int(found[1]) / 1000
        if temp_c == _POWER_ON_C and abs(self._last_c - temp_c) > 5:
            raise DeviceError("it gives its power-on value, 85 C; check its supply")
        if not -55 <= temp_c <= 125:
            raise DeviceError(f"it gives {temp_c:.2f} C; check its supply")
        self._last_c = temp_c
        return temp_c
