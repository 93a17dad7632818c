"""Every driver fails with OSError. This module puts the cause into words."""

import errno

# Which of the two a controller reports for a missing acknowledge depends on its kernel driver.
_NO_ANSWER = (errno.EREMOTEIO, errno.ENXIO)


class DeviceError(OSError):
    """A part answered, but not as a sound one would."""

    def __init__(self, cause: str, number: int = errno.EIO) -> None:
        super().__init__(number, cause)


def is_silence(error: OSError) -> bool:
    return error.errno in _NO_ANSWER


def cause_of(error: OSError) -> str:
    if not isinstance(error, DeviceError):
        if is_silence(error):
            return "no answer"
        if error.errno == errno.ETIMEDOUT:
            return "the bus is stuck"
    return error.strerror or str(error)
