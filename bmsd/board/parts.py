"""The chips and output pins that the settings name."""

from bmsd.board.buses import bus_order, place
from bmsd.settings import claims
from bmsd.settings.hardware import Chip, Hardware, Pin
from bmsd.settings.schema import Settings


def output_pins(hardware: Hardware) -> list[Pin]:
    """Every pin that `Outputs` controls, the pack's switches first."""
    pins = hardware.pins
    found = [pins.charge, pins.load, pins.trickle, *hardware.cell_charge, *hardware.bleed]
    found += [converter.enable for converter in hardware.converters]
    found += [converter.direction for converter in hardware.converters]
    found += [pins.fan, pins.buzzer, pins.led, pins.latch_arm]
    return [pin for pin in found if pin]


def expander_pins(hardware: Hardware) -> dict[Chip, list[Pin]]:
    found: dict[Chip, list[Pin]] = {}
    for pin in output_pins(hardware):
        if pin.expander:
            found.setdefault(place(pin.expander), []).append(pin)
    return found


def all_chips(settings: Settings) -> dict[Chip, str]:
    """The kind of each chip, by its place, in bus order."""
    chips = {place(chip): kind for _, kind, chip in claims.chips(settings)}
    return {chip: chips[chip] for chip in sorted(chips, key=bus_order)}
