"""Opens the links that the settings ask for. One that is not asked for is not even imported."""

import logging
import threading
from contextlib import ExitStack
from typing import TYPE_CHECKING

from bmsd.board.board import Board
from bmsd.core.state import State
from bmsd.links.port import Link, Port
from bmsd.links.status_log import StatusLog
from bmsd.settings.schema import Settings
from drivers.system import Clock

if TYPE_CHECKING:
    from bmsd.links.lcd import LcdPanel
    from bmsd.links.mqtt import MqttLink

log = logging.getLogger(__name__)


class Links:
    """Protection needs no link, so an error in one never reaches the loop."""

    def __init__(self, port: Port, board: Board | None, clock: Clock) -> None:
        self._port, self._board, self._clock = port, board, clock
        self._open: dict[str, Link] = {}
        self._changing = threading.Lock()  # a reload may meet the shutdown
        self._closed = False
        self._status = StatusLog(log, "internal error")
        self._mqtt: MqttLink | None = None
        self._display: LcdPanel | None = None

    @property
    def mqtt_connected(self) -> bool | None:
        return self._mqtt.connected if self._mqtt else None

    @property
    def mqtt_clash(self) -> bool:
        mqtt = self._mqtt
        return mqtt is not None and mqtt.clash

    @property
    def dropped(self) -> int:
        return self._mqtt.dropped if self._mqtt else 0

    def open_display(self, settings: Settings) -> None:
        if settings.lcd.chip and self._board:
            from bmsd.links.lcd import LcdPanel

            self._display = LcdPanel(
                settings, self._board.device_bus(settings.lcd.chip), self._clock
            )
            self._open["lcd"] = self._display

    def open_mqtt(self, settings: Settings) -> None:
        """Replaces the link. This may wait, so it is not for the control thread."""
        with self._changing:
            self._mqtt = None
            self._shut("mqtt")
            if settings.mqtt.host and not self._closed:
                from bmsd.links.mqtt import MqttLink

                self._mqtt = self._open["mqtt"] = MqttLink(settings, self._port)

    def open_console(self, settings: Settings) -> None:
        with self._changing:
            self._shut("console")
            if settings.console.port and not self._closed:
                from bmsd.links.console import SerialConsole

                self._open["console"] = SerialConsole(settings, self._port)

    def publish(self, state: State) -> None:
        for name, link in self._open.copy().items():  # a reload may be changing them
            try:
                link.publish(state)
            except Exception as error:
                self._status.failing(f"{name}: {error!r}")

    def follow(self, settings: Settings) -> None:
        """Another pack is on the bench."""
        if mqtt := self._mqtt:
            mqtt.follow(settings)

    def events_stored(self) -> None:
        if mqtt := self._mqtt:
            mqtt.events_stored()

    def draw(self, budget_s: float) -> None:
        if self._display and budget_s > 0:
            try:
                self._display.tick(budget_s)
            except Exception as error:
                self._status.failing(f"lcd: {error!r}")

    def close(self) -> None:
        with self._changing, ExitStack() as closers:
            self._closed = True
            for name in list(self._open):
                closers.callback(self._shut, name)

    def _shut(self, name: str) -> None:
        if link := self._open.pop(name, None):
            link.close()
