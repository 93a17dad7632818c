"""The two wires of an I2C bus: a glitch is tried again, and a jam is told from an answer."""

import errno
from collections import deque
from contextlib import suppress

from drivers.errors import DeviceError, is_silence
from drivers.system import System

TRIES = 3  # with 1 % of transfers failing, about one scan in 20,000 then loses a value
_NOBODY = 0x03  # a reserved address, which only a data line held low acknowledges
# A bus is noisy from one glitch in a thousand transfers, until they are half as frequent.
_GLITCHES, _NOISY_TRANSFERS = 10, 10_000


class Line:
    """After a failure that is no mere silence it is `stuck`, and fails at once until reopened."""

    def __init__(self, system: System, number: int) -> None:
        self.stuck = ""  # why
        self.glitches = 0  # failures that a further try mended
        self._system = system
        self._number = number
        self._bus = system.open_bus(number)
        self._transfers = 0
        self._glitched: deque[int] = deque(maxlen=_GLITCHES)  # at which transfers
        self._noisy_until = 0
        self._jammed_at = -1

    @property
    def noisy(self) -> bool:
        return self._transfers < self._noisy_until

    def transfer(
        self, address: int, write: bytes, read_count: int = 0, tries: int = TRIES
    ) -> bytes:
        if self.stuck:
            self.check()
        self._transfers += 1
        try:
            answer = self._bus.transfer(address, write, read_count)
        except OSError as error:
            answer = self._repeat(error, tries, address, write, read_count)
        # On most Pis a data line held low is no error: all is acknowledged, and reads as zero.
        if read_count and not answer.strip(b"\0") and not self.is_free():
            raise self._jam("the data line is held low")
        return answer

    def check(self) -> None:
        if self.stuck:
            raise DeviceError(self.stuck, errno.ETIMEDOUT)

    def is_free(self) -> bool:
        for _ in range(TRIES):
            try:
                self._bus.transfer(_NOBODY, b"", 1)
            except OSError as error:
                if is_silence(error):
                    return True
            else:
                break
        return False

    def reopen(self) -> None:
        with suppress(OSError):  # it stays stuck, and is tried again
            fresh = self._system.open_bus(self._number)
            self.close()
            self._bus, self.stuck = fresh, ""

    def close(self) -> None:
        with suppress(OSError):
            self._bus.close()

    def _repeat(
        self, error: OSError, tries: int, address: int, write: bytes, read_count: int
    ) -> bytes:
        # A time-out is dear, so a bus that has not worked since its last jam gets no second one.
        timeouts = 1 if self._jammed_at == self._transfers - 1 else 2
        for _ in range(tries - 1):
            timeouts -= error.errno == errno.ETIMEDOUT
            if not timeouts:
                break
            try:
                answer = self._bus.transfer(address, write, read_count)
            except OSError as again:
                error = again
            else:
                self._note_glitch()
                return answer
        if is_silence(error):
            raise error
        cause = "" if error.errno == errno.ETIMEDOUT else f" ({error.strerror})"
        raise self._jam(f"the bus is stuck{cause}")

    def _jam(self, cause: str) -> OSError:
        self.stuck, self._jammed_at = cause, self._transfers
        return DeviceError(cause, errno.ETIMEDOUT)

    def _note_glitch(self) -> None:
        self.glitches += 1
        self._glitched.append(self._transfers)
        dense = self._transfers - self._glitched[0] < _NOISY_TRANSFERS
        if self.noisy or (dense and len(self._glitched) == _GLITCHES):
            self._noisy_until = self._glitched[0] + 2 * _NOISY_TRANSFERS
