"""A Linux I2C adapter, through smbus2."""

import errno
import fcntl
from functools import lru_cache

from smbus2 import SMBus, i2c_msg

_I2C_TIMEOUT = 0x0702
_TIMEOUT_TICKS = 3  # of 10 ms; the kernel's default of 1 s would outlast the hardware latch
# Every scan writes the same few commands, and building one for the kernel is dear.
_writing = lru_cache(maxsize=256)(i2c_msg.write)


class LinuxBus:
    def __init__(self, number: int) -> None:
        self._smbus = SMBus()
        try:
            self._smbus.open(number)
            assert self._smbus.fd is not None
            fcntl.ioctl(self._smbus.fd, _I2C_TIMEOUT, _TIMEOUT_TICKS)
        except OSError:
            self._smbus.close()
            raise

    def transfer(self, address: int, write: bytes, read_count: int = 0) -> bytes:
        if self._smbus.fd is None:
            raise OSError(errno.EBADF, "the bus is closed")
        if write and not read_count:
            self._smbus.i2c_rdwr(_writing(address, write))
            return b""
        # The Pi 5's controller refuses an empty message, so a bare probe reads one byte.
        answer = i2c_msg.read(address, read_count or 1)
        if write:
            self._smbus.i2c_rdwr(_writing(address, write), answer)
        else:
            self._smbus.i2c_rdwr(answer)
        return bytes(answer)[:read_count]

    def close(self) -> None:
        self._smbus.close()
