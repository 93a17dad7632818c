"""The ADS1115 converter on Adafruit's library, split into `start` and `collect`.

The split lets many chips convert at once; the library has no call that only starts one. A result
counts only if the chip still holds the configuration that started it, so neither a reset nor a
late conversion can pass for a reading.
"""

import errno
from typing import Any

from drivers.adafruit_i2c import AdafruitI2C, without_blinka
from drivers.errors import DeviceError
from drivers.system import Bus, Clock

with without_blinka():
    from adafruit_ads1x15.ads1115 import ADS1115

ADDRESSES = range(0x48, 0x4C)
RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)
RATES_SPS = (8, 16, 32, 64, 128, 250, 475, 860)
FULL_SCALE = 32767

_CONFIG = b"\x01"
_IDLE = 0x80  # in the high byte; written, it starts a conversion
_SINGLE_SHOT = 0x01
# Comparator off. Its polarity bit is set so that no request equals the reset value, 0x8583.
_NO_COMPARATOR = 0x0B
_SLOWEST = 1.12  # the oscillator may run 10 % slow
_WAKE_S = 50e-6
_POLLS = 4  # a quarter of a conversion apart, before one counts as late
_SET_UP_S = 0.25


class Conversion:
    """What to measure: `ain` against ground or, if `differential`, 0 or 2 against the next."""

    def __init__(self, ain: int, range_v: float, rate_sps: int, differential: bool = False) -> None:
        selector = (0 if ain == 0 else 3) if differential else 4 + ain
        high = _IDLE | selector << 4 | RANGES_V.index(range_v) << 1 | _SINGLE_SHOT
        self.config = bytes([high, RATES_SPS.index(rate_sps) << 5 | _NO_COMPARATOR])
        self.command = _CONFIG + self.config
        self.duration_s = _SLOWEST / rate_sps + _WAKE_S
        self.step_v = range_v / (FULL_SCALE + 1)


class Ads1115:
    def __init__(self, bus: Bus, address: int, clock: Clock) -> None:
        self._i2c = AdafruitI2C(bus, clock)
        self._transfer = bus.transfer
        self._address = address
        self._clock = clock
        self._chip: Any = None
        self._idle = False  # known to be
        self._ready_s = 0.0

    def start(self, conversion: Conversion) -> None:
        if not self._idle:
            self._set_up()
        self._idle = False
        self._transfer(self._address, conversion.command)
        self._ready_s = self._clock.now_s() + conversion.duration_s

    def collect(self, conversion: Conversion) -> int:
        """Waits for the conversion last started and gives its signed code."""
        wait_s = self._ready_s - self._clock.now_s()
        if wait_s > 0:
            self._clock.sleep(wait_s)
        if (config := self._transfer(self._address, _CONFIG, 2)) != conversion.config:
            self._await(conversion, config)
        code: int = self._chip.get_last_result()
        # A reset just after the check above would have cleared the result.
        if code == 0 and self._read_config() != conversion.config:
            raise DeviceError("it reset during a conversion")
        self._idle = True
        return code - 0x10000 if code > FULL_SCALE else code

    def _await(self, conversion: Conversion, config: bytes) -> None:
        # Counted from the start, so that many late chips share one wait.
        step_s = conversion.duration_s / _POLLS
        for poll in range(1, _POLLS + 1):
            if bytes([config[0] | _IDLE, config[1]]) != conversion.config:
                raise DeviceError("it reset during a conversion")
            self._clock.sleep(max(0.0, self._ready_s + poll * step_s - self._clock.now_s()))
            if (config := self._read_config()) == conversion.config:
                return
        raise DeviceError("its conversion is late")

    def _set_up(self) -> None:
        try:
            with self._i2c.within(_SET_UP_S):
                self._chip = ADS1115(self._i2c, address=self._address)
        except ValueError as absent:  # the library's word for any failed probe
            cause = absent.__context__
            raise (cause if isinstance(cause, OSError) else OSError(errno.ENXIO, "")) from None
        # A busy chip ignores a start, and its old result would go to the new input.
        if not self._read_config()[0] & _IDLE:
            raise DeviceError("its conversion is late")

    def _read_config(self) -> bytes:
        return self._transfer(self._address, _CONFIG, 2)
