"""The chips and output pins that the settings name."""

from bmsd.board.buses import bus_order, place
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


def hardware_chips(hardware: Hardware) -> dict[Chip, str]:
    """The kind of each chip, by its place."""
    current = hardware.current
    inputs = [*hardware.cells, hardware.pack_voltage, *(t.input for t in hardware.temperatures)]
    if current.sensor in ("shunt", "acs712"):
        inputs.append(current.input)
    chips = {place(each): "ADS1115" for each in inputs if each}
    chips |= {place(pin.expander): "MCP23017" for pin in output_pins(hardware) if pin.expander}
    if current.sensor == "ina226" and current.chip:
        chips[place(current.chip)] = "INA226"
    return chips


def all_chips(settings: Settings) -> dict[Chip, str]:
    """The same in bus order, with the display and the multiplexers."""
    chips = hardware_chips(settings.hardware)
    if settings.lcd.chip:
        chips[place(settings.lcd.chip)] = "PCF8574"
    chips |= {Chip(address=c.mux, bus=c.bus): "TCA9548A" for c in chips if c.mux is not None}
    return {chip: chips[chip] for chip in sorted(chips, key=bus_order)}
