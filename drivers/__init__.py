"""Chips and Linux devices, in SI units. Nothing here knows about batteries."""
