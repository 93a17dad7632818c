"""Settings for MQTT, the LCD and the serial console."""

from typing import Literal

from bmsd.settings.hardware import Chip
from bmsd.settings.section import Port, Positive, Section


class Mqtt(Section, frozen=True, kw_only=True):
    host: str | None = None  # none: MQTT is off
    port: Port = 1883
    username: str | None = None
    password_file: str | None = None
    tls: bool = False
    ca_file: str | None = None


class Lcd(Section, frozen=True, kw_only=True):
    chip: Chip | None = None  # none: no display
    size: Literal["16x2", "20x4"] = "16x2"
    page_s: Positive = 3.0


class Console(Section, frozen=True, kw_only=True):
    port: str | None = None  # none: no console
    baud: int = 9600
    charger_control: bool = False
