"""Settings for MQTT, the LCD and the serial console."""

from typing import Annotated, Literal

from msgspec import Meta

from bmsd.settings.hardware import Chip
from bmsd.settings.section import Port, Positive, Section

# Reloading, rescues and tests need someone at the bench, so they cannot be listed.
RemoteCommand = Literal["charge", "load", "balance", "silence", "wake", "cancel", "clear", "soc"]


class Mqtt(Section, frozen=True, kw_only=True):
    host: str | None = None  # none: MQTT is off
    port: Port = 1883
    username: str | None = None
    password_file: str | None = None  # none: the systemd credential mqtt-password, if loaded
    tls: bool = False
    ca_file: str | None = None  # none: the system's authorities
    cert_file: str | None = None  # a client certificate
    key_file: str | None = None  # none: the key is in cert_file
    commands: tuple[RemoteCommand, ...] = ()
    home_assistant: bool = True


class Lcd(Section, frozen=True, kw_only=True):
    chip: Chip | None = None  # none: no display
    size: Literal["16x2", "20x4"] = "16x2"
    page_s: Positive = 3.0


class Console(Section, frozen=True, kw_only=True):
    port: str | None = None  # none: no console
    baud: Annotated[int, Meta(ge=300, le=4_000_000)] = 9600
    charger_control: bool = False
