"""A 16x2 or 20x4 character display on the scan's own I2C bus."""

from bmsd.links.lcd.panel import LcdPanel

__all__ = ["LcdPanel"]
