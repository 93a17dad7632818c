"""A text console on a serial port, such as an HC-05 Bluetooth module's."""

from bmsd.links.console.link import SerialConsole

__all__ = ["SerialConsole"]
