"""The INA226 shunt monitor. Its bus-voltage input is grounded, as packs exceed its 36 V."""

from collections.abc import Callable
from math import inf, sqrt
from random import Random

from bmsd.sim.chips.device import Device, noise, word_bytes

_CONFIG, _SHUNT, _CURRENT, _CALIBRATION, _MASK, _LIMIT = 0, 1, 4, 5, 6, 7
_RESET, _READY, _CONTINUOUS = 0x8000, 0x0008, 0b100
_AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)
_CONVERSIONS_S = (140e-6, 204e-6, 332e-6, 588e-6, 1.1e-3, 2.116e-3, 4.156e-3, 8.244e-3)
_LSB_V = 2.5e-6
_NOISE_V = 4e-6  # rms of one 1.1 ms conversion


class Ina226(Device):
    """Faults: dead, frozen."""

    def __init__(self, mean_shunt_v: Callable[[float, float], float], random: Random) -> None:
        self._mean_shunt_v = mean_shunt_v  # between two times
        self._gain = 1 + random.uniform(-2e-4, 2e-4)
        self._offset_v = random.uniform(-2.5e-6, 2.5e-6)
        self._noise = noise(random)
        self.reset()

    def reset(self) -> None:
        self._pointer = 0
        self._registers = dict.fromkeys(range(8), 0) | {0xFE: 0x5449, 0xFF: 0x2260}
        self._configure(0x4127, 0.0)

    def transfer(self, write: bytes, read_count: int, now_s: float) -> bytes:
        if now_s >= self._done_s:
            self._convert(now_s)
        if write:
            self._pointer = write[0]
            if len(write) >= 3:
                self._write(write[1] << 8 | write[2], now_s)
        if not read_count:
            return b""
        word = self._registers.get(self._pointer, 0)
        if self._pointer == _MASK:
            self._registers[_MASK] &= ~_READY
        return word_bytes(word, read_count)

    def _write(self, word: int, now_s: float) -> None:
        if self._pointer == _CONFIG:
            if word & _RESET:
                self.reset()
                word = self._registers[_CONFIG]
            self._configure(word & 0x0FFF | 0x4000, now_s)
        elif self._pointer == _CALIBRATION:
            self._registers[_CALIBRATION] = word & 0x7FFF
        elif self._pointer == _MASK:
            self._registers[_MASK] = word & 0xFC03 | self._registers[_MASK] & _READY
        elif self._pointer == _LIMIT:
            self._registers[_LIMIT] = word

    def _configure(self, config: int, now_s: float) -> None:
        self._registers[_CONFIG] = config
        self._registers[_MASK] &= ~_READY
        averages = _AVERAGES[config >> 9 & 7]
        shunt_s, bus_s = _CONVERSIONS_S[config >> 3 & 7], _CONVERSIONS_S[config >> 6 & 7]
        self._period_s = averages * (shunt_s * (config & 1) + bus_s * (config >> 1 & 1))
        self._noise_v = _NOISE_V * sqrt(1.1e-3 / (averages * shunt_s))
        self._done_s = now_s + self._period_s if self._period_s else inf

    def _convert(self, now_s: float) -> None:
        registers, period_s = self._registers, self._period_s
        end_s, self._done_s = self._done_s, inf
        if registers[_CONFIG] & _CONTINUOUS:
            end_s = now_s - (now_s - end_s) % period_s
            self._done_s = end_s + period_s
        registers[_MASK] |= _READY
        if registers[_CONFIG] & 1 and self.fault != "frozen":
            volts = self._mean_shunt_v(end_s - period_s, end_s) * self._gain + self._offset_v
            volts += next(self._noise) * self._noise_v
            registers[_SHUNT] = max(-32768, min(32767, round(volts / _LSB_V)))
            registers[_CURRENT] = int(registers[_SHUNT] * registers[_CALIBRATION] / 2048)
