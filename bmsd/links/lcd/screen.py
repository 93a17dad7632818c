"""Brings the display up to date a few characters at a time, without ever waiting for it."""

import logging
import math
from collections import deque
from collections.abc import Sequence

from bmsd.links.lcd.backpack import BACKLIGHT, BYTES_PER_CHARACTER, ENABLE, backpack
from bmsd.links.status_log import StatusLog
from drivers.system import Bus, Clock

log = logging.getLogger(__name__)

BYTE_S = 90e-6  # nine clocks at 100 kHz
TRANSFER_BYTES = 6  # what a transfer costs besides its data: address, multiplexer, system call
MOVE_BYTES = 6
POWER_UP_S = 0.05
SLOW_INSTRUCTION_S = 0.005
CHECK_S = 1.0
STALL_S = 0.02  # this far beyond its estimate, a transfer counts as a stall
RETRY_S = (1.0, 60.0)


class Screen:
    def __init__(self, bus: Bus, address: int, columns: int, rows: int, clock: Clock) -> None:
        self._bus = bus
        self._address = address
        self._clock = clock
        self._backpack = backpack(columns, rows)
        self._blank = [" " * columns] * rows
        self._status = StatusLog(log, f"LCD at {address:#04x}")
        self._retry_s = RETRY_S[0]
        self._byte_s = BYTE_S
        self._deadline_s = 0.0
        self._ready_s = -math.inf
        self._restart()

    def draw(self, lines: Sequence[str], lit: bool, budget_s: float) -> bool:
        """Sends what fits into the budget, and says whether the display now shows it all."""
        now_s = self._clock.now_s()
        if now_s < self._ready_s:
            return False
        if self._shown == lines and self._lit == lit and now_s < self._checked_s + CHECK_S:
            return True
        self._deadline_s = now_s + budget_s
        self._byte_s = max(BYTE_S, self._byte_s * 0.9)  # one slow transfer is soon forgotten
        try:
            done = self._start(lit) and self._still_started() and self._write(lines, lit)
        except OSError as error:
            self._restart()
            self._back_off(error.strerror or str(error))
            return False
        if done and self._ready_s <= now_s:
            self._status.working("working")
            self._retry_s = RETRY_S[0]
        return done

    def _back_off(self, cause: str) -> None:
        self._status.failing(f"{cause}; retrying")
        self._pause(self._retry_s)
        self._retry_s = min(2 * self._retry_s, RETRY_S[1])

    def _pause(self, duration_s: float) -> None:
        self._ready_s = max(self._ready_s, self._clock.now_s() + duration_s)

    def _restart(self) -> None:
        self._pause(POWER_UP_S)
        self._start_up = deque(self._backpack.start_up)
        self._shown = list(self._blank)
        self._lit: bool | None = None
        self._checked_s = -math.inf

    def _start(self, lit: bool) -> bool:
        while self._start_up:
            pins, slow = self._start_up[0]
            if self._room() < len(pins):
                return False
            self._transfer(pins, lit)
            self._start_up.popleft()
            if slow:
                self._pause(SLOW_INSTRUCTION_S)
                return False
        return True

    def _still_started(self) -> bool:
        """We leave the enable pin low, so a high one means that the display lost its power."""
        if self._room() < 1:
            return False
        if self._transfer(b"", False, read_count=1)[0] & ENABLE:
            self._restart()
            return False
        self._checked_s = self._clock.now_s()
        return True

    def _write(self, lines: Sequence[str], lit: bool) -> bool:
        if self._lit != lit:
            if self._room() < 1:
                return False
            self._transfer(b"\0", lit)
            self._lit = lit
        for row, line in enumerate(lines):
            while (shown := self._shown[row]) != line:
                room = (self._room() - MOVE_BYTES) // BYTES_PER_CHARACTER
                if room < 1:
                    return False
                start, end = _first_change(shown, line, room)
                self._transfer(self._backpack.text_at(row, start, line[start:end]), lit)
                self._shown[row] = line[:end] + shown[end:]
        return True

    def _room(self) -> int:
        """How many bytes one more transfer can carry before the deadline."""
        return int((self._deadline_s - self._clock.now_s()) / self._byte_s) - TRANSFER_BYTES

    def _transfer(self, pins: bytes, lit: bool, read_count: int = 0) -> bytes:
        if lit:
            pins = bytes(levels | BACKLIGHT for levels in pins)
        size = len(pins) + read_count + TRANSFER_BYTES
        began_s = self._clock.now_s()
        answer = self._bus.transfer(self._address, pins, read_count)
        took_s = self._clock.now_s() - began_s
        if took_s > size * self._byte_s + STALL_S:
            self._back_off("it is slow to answer")  # but it did, so what it shows is right
            self._deadline_s = began_s
        else:
            self._byte_s = max(self._byte_s, took_s / size)
        return answer


def _first_change(shown: str, wanted: str, longest: int) -> tuple[int, int]:
    """The start and end of the first run of differing characters."""
    start = end = next(i for i, letter in enumerate(wanted) if letter != shown[i])
    while end < min(len(wanted), start + longest) and wanted[end] != shown[end]:
        end += 1
    return start, end
