"""The Linux watchdog device, which reboots the machine when feeding stops."""

import fcntl
import math
import os
import struct
from contextlib import suppress

_SET_TIMEOUT = 0xC0045706
_LONGEST_S = 15  # the Pi's counter wraps beyond this


class Watchdog:
    """Opening arms it. Raises OSError: EBUSY when systemd or another process holds it."""

    def __init__(self, path: str, timeout_s: float) -> None:
        self._fd: int | None = os.open(path, os.O_WRONLY | os.O_CLOEXEC)
        seconds = min(max(math.ceil(timeout_s), 1), _LONGEST_S)
        with suppress(OSError):  # a driver with a fixed time-out still guards
            fcntl.ioctl(self._fd, _SET_TIMEOUT, struct.pack("i", seconds))

    def feed(self) -> None:
        if self._fd is not None:
            os.write(self._fd, b"\0")

    def close(self) -> None:
        """Disarms it, unless the kernel was built with `nowayout`."""
        fd, self._fd = self._fd, None
        if fd is not None:
            try:
                os.write(fd, b"V")
            finally:
                os.close(fd)
