"""A gpiozero pin factory on the bench's header, which may be in another process."""

from collections.abc import Callable
from functools import cache
from typing import Any, Protocol

from gpiozero import Factory, Pin, PinInvalidFunction, PinInvalidPin, PinSetInput
from gpiozero.pins.pi import PiBoardInfo

_PI_ZERO_2_W = 0x902120


class Header(Protocol):
    def drive(self, gpio: int, level: bool | None) -> None:
        """None makes the pin an input."""

    def sense(self, gpio: int) -> bool | None:
        """None where nothing drives the pin."""


@cache
def _board_info() -> Any:
    return PiBoardInfo.from_revision(_PI_ZERO_2_W)


class BenchFactory(Factory):  # type: ignore[misc]
    def __init__(self, header: Header, now_s: Callable[[], float]) -> None:
        super().__init__()
        self._header = header
        self._now_s = now_s
        self._pins: dict[str, BenchPin] = {}

    def pin(self, name: int | str) -> "BenchPin":
        for _, info in self.board_info.find_pin(name):
            return self._pins.setdefault(info.name, BenchPin(self._header, info))
        raise PinInvalidPin(f"{name} is not a pin of the header")

    def close(self) -> None:
        for pin in self._pins.values():
            pin.close()

    def ticks(self) -> float:
        return self._now_s()

    def ticks_diff(self, later: float, earlier: float) -> float:
        return later - earlier

    def _get_board_info(self) -> Any:
        return _board_info()


class BenchPin(Pin):  # type: ignore[misc]
    """Inputs are polled: it detects no edges."""

    def __init__(self, header: Header, info: Any) -> None:
        self._header = header
        self._info = info
        self._gpio = int(info.name.removeprefix("GPIO"))
        self._level: bool | None = None
        self._pull = "floating"

    def close(self) -> None:
        if self._level is not None:
            self._set_function("input")

    def output_with_state(self, state: bool) -> None:
        self._level = bool(state)
        self._header.drive(self._gpio, self._level)

    def _get_info(self) -> Any:
        return self._info

    def _get_function(self) -> str:
        return "input" if self._level is None else "output"

    def _set_function(self, value: str) -> None:
        if value not in ("input", "output"):
            raise PinInvalidFunction(f"the bench's pins have no function {value!r}")
        self._level = False if value == "output" else None
        self._header.drive(self._gpio, self._level)

    def _get_state(self) -> bool:
        level = self._header.sense(self._gpio) if self._level is None else self._level
        return self._pull == "up" if level is None else level

    def _set_state(self, value: float) -> None:
        if self._level is None:
            raise PinSetInput(f"{self._info.name} is an input")
        self._level = bool(value)
        self._header.drive(self._gpio, self._level)

    def _get_pull(self) -> str:
        return self._pull

    def _set_pull(self, value: str) -> None:
        self._pull = value
