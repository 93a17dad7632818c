"""Keeps the serial port open and cuts what arrives into lines."""

import logging
import os
import termios
import threading
import time
from contextlib import suppress

import serial

from bmsd.allowance import Allowance
from bmsd.core.state import State
from bmsd.links.console.dialogue import Dialogue
from bmsd.links.port import Port
from bmsd.links.status_log import StatusLog
from bmsd.links.words import plain
from bmsd.settings.schema import Settings

log = logging.getLogger(__name__)

MAX_LINE = 80
IDLE_S = 0.5
WRITE_TIMEOUT_S = 5.0
RETRY_S = 1.0
LINE_ENDS = b"\r\n\0"
ERASERS = b"\b\x7f"


class SerialConsole:
    def __init__(self, settings: Settings, port: Port) -> None:
        self._settings = settings.console
        self._dialogue = Dialogue(port, settings.console.charger_control)
        self._limit = Allowance(burst=10, every_s=0.5)
        self._throttled = False
        self._status = StatusLog(log, f"serial console on {settings.console.port}")
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="console", daemon=True)
        self._thread.start()

    def publish(self, state: State) -> None:
        self._dialogue.update(state)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2 * IDLE_S)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._open_and_serve()
            except Exception as error:  # pyserial also raises ValueError and termios.error
                code = getattr(error, "errno", None)
                self._status.failing(f"{os.strerror(code) if code else error}; retrying")
            self._closing.wait(RETRY_S)

    def _open_and_serve(self) -> None:
        with serial.Serial(
            self._settings.port,
            self._settings.baud,
            timeout=IDLE_S,
            write_timeout=WRITE_TIMEOUT_S,
            exclusive=True,
        ) as wire:
            self._status.working("open")
            try:
                self._serve(wire)
            finally:
                with suppress(termios.error):
                    wire.reset_output_buffer()  # or closing waits 30 s for a stalled port

    def _serve(self, wire: serial.Serial) -> None:
        typed = bytearray()
        while not self._closing.is_set():
            received = wire.read(max(1, wire.in_waiting))
            # Voice and button apps send no line ending, so a pause ends a complete command.
            if not received and self._dialogue.knows(_words(typed)):
                received = b"\n"
            for byte in received:
                if byte in LINE_ENDS:
                    for line in self._answer(typed):
                        wire.write(plain(line).encode() + b"\r\n")
                    typed.clear()
                elif len(typed) > MAX_LINE:
                    continue
                elif byte in ERASERS:
                    del typed[-1:]
                else:
                    typed.append(byte)
            if self._throttled:
                self._closing.wait(0.05)  # a babbling port must not keep the interpreter busy

    def _answer(self, typed: bytearray) -> list[str]:
        line, too_long = _words(typed), len(typed) > MAX_LINE
        if not (line or too_long) or self._closing.is_set():
            return []
        if not self._limit.take(time.monotonic()):
            warned, self._throttled = self._throttled, True
            return [] if warned else ["Too many commands. Wait a second."]
        self._throttled = False
        return ["Line too long."] if too_long else self._dialogue.answer(line)


def _words(typed: bytearray) -> str:
    return " ".join(typed.decode("ascii", "replace").lower().split())
