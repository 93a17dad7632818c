"""Header pins on a gpiozero factory, in terms of on and off.

These hold the factory's pins, not gpiozero devices: a device that is garbage-collected lets its
pin float without driving it off. Each backend has exceptions of its own; all become OSError.
"""

from typing import Any

from drivers.errors import DeviceError


def _failure(error: Exception) -> DeviceError:
    return DeviceError(str(error).strip("'") or type(error).__name__)


class OutputPin:
    """Off from the moment it is claimed."""

    def __init__(self, factory: Any, number: int, active_low: bool = False) -> None:
        self._active_low = active_low
        try:
            self._pin = factory.pin(number)
            self._pin.output_with_state(active_low)
        except Exception as error:
            raise _failure(error) from error

    def set(self, on: bool) -> None:
        try:
            self._pin.state = on != self._active_low
        except Exception as error:
            raise _failure(error) from error

    def close(self) -> None:
        """Drives the pin off, then leaves it to its external resistor."""
        self.set(False)
        try:
            self._pin.close()
        except Exception as error:
            raise _failure(error) from error


class InputPin:
    """Pulled towards off, so that a cut wire reads as off."""

    def __init__(self, factory: Any, number: int, active_low: bool = False) -> None:
        self._active_low = active_low
        try:
            self._pin = factory.pin(number)
            self._pin.input_with_pull("up" if active_low else "down")
        except Exception as error:
            raise _failure(error) from error

    def is_on(self) -> bool:
        """False too if the pin cannot be read."""
        try:
            return bool(self._pin.state) != self._active_low
        except Exception:
            return False

    def close(self) -> None:
        try:
            self._pin.close()
        except Exception as error:
            raise _failure(error) from error
