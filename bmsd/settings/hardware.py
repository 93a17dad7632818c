"""Wiring. The loader expands shorthands, so every list here is explicit and complete."""

from typing import Annotated, Literal

from msgspec import Meta

from bmsd.settings.section import Positive, Section

Address = Annotated[int, Meta(ge=0x08, le=0x77)]


class Chip(Section, frozen=True, kw_only=True):
    address: Address
    bus: Annotated[int, Meta(ge=0)] = 1
    mux: Annotated[int, Meta(ge=0x70, le=0x77)] | None = None  # a TCA9548A in front of it
    mux_channel: Annotated[int, Meta(ge=0, le=7)] = 0


class Input(Chip, frozen=True, kw_only=True):
    """An ADS1115 input against its ground: volts = pin * divider * gain + offset_v."""

    ain: Annotated[int, Meta(ge=0, le=3)] = 0
    range_v: float = 6.144  # one of the chip's six ranges
    divider: Annotated[float, Meta(ge=1)] = 1.0
    gain: Annotated[float, Meta(ge=0.9, le=1.1)] = 1.0
    offset_v: Annotated[float, Meta(ge=-0.2, le=0.2)] = 0.0


class Pin(Section, frozen=True, kw_only=True):
    """A BCM GPIO number, or pin 0 to 15 of an MCP23017."""

    pin: Annotated[int, Meta(ge=0, le=27)]
    active_low: bool = False
    expander: Chip | None = None


class Thermometer(Section, frozen=True, kw_only=True):
    sensor: Literal["ntc", "lm35", "ds18b20"] = "ntc"
    measures: Literal["cell", "resistor"] = "cell"
    cells: tuple[int, ...]  # the cells, or bleed channels, that it speaks for
    input: Input | None = None  # ntc, lm35
    id: str | None = None  # ds18b20, such as 28-0000075a1b2c
    r25_ohms: Positive = 10_000
    beta_k: Positive = 3950
    fixed_ohms: Positive = 10_000  # from the excitation to the input; the NTC goes to ground
    excitation_v: Positive = 5.0
    offset_c: Annotated[float, Meta(ge=-10, le=10)] = 0.0


class CurrentSensor(Section, frozen=True, kw_only=True):
    """amps = measured * gain + offset_a; `invert` is for a sensor fitted backwards."""

    sensor: Literal["ina226", "shunt", "acs712", "none"] = "ina226"
    chip: Chip | None = None  # ina226
    input: Input | None = None  # acs712; a shunt lies between ain (0 or 2) and the next input
    shunt_mohm: Positive = 3.0
    mv_per_a: Positive = 185.0  # acs712
    zero_v: Positive = 2.5  # acs712
    invert: bool = False
    gain: Annotated[float, Meta(ge=0.8, le=1.2)] = 1.0
    offset_a: float = 0.0


class Converter(Section, frozen=True, kw_only=True):
    """The k-th moves charge between cells k and k+1: upwards while `direction` is on."""

    enable: Pin
    direction: Pin


class Pins(Section, frozen=True, kw_only=True):
    charge: Pin | None = None
    load: Pin | None = None
    trickle: Pin | None = None
    fan: Pin | None = None
    buzzer: Pin | None = None
    led: Pin | None = None
    button: Pin | None = None  # input
    heartbeat: Pin | None = None
    latch_arm: Pin | None = None  # a rising edge arms the latch while the heartbeat runs
    latch_sense: Pin | None = None  # input, active while the latch is armed
    mux_reset: Pin | None = None


class Hardware(Section, frozen=True, kw_only=True):
    reviewed: bool = False  # no output goes on until a person has checked the file
    rig: str | None = None  # a simulated bench's socket, in place of the Pi's buses and pins
    # An input measures its cell's top tap from: the cell's own negative (direct), the
    # negative of its group of four (groups), or the pack's negative (taps).
    wiring: Literal["direct", "groups", "taps"] = "direct"
    cells: tuple[Input, ...]
    pack_voltage: Input | None = None
    temperatures: tuple[Thermometer, ...]
    current: CurrentSensor
    bleed: tuple[Pin, ...]  # one for each cell, or none
    cell_charge: tuple[Pin, ...] = ()  # one relay for each cell, or none
    converters: tuple[Converter, ...] = ()  # one between each pair of neighbours, or none
    pins: Pins
    data_rate_sps: Literal[8, 16, 32, 64, 128, 250, 475, 860] = 128
    i2c_khz: Annotated[int, Meta(ge=10, le=1000)] = 400  # as set in config.txt
    latch_timeout_s: Positive = 0.8  # of the external watchdog, from the last heartbeat edge

    def base_tap(self, cell: int) -> int:
        """The tap, 0 being the pack's negative, from which this cell's input measures."""
        if self.wiring == "direct":
            return cell - 1
        return (cell - 1) // 4 * 4 if self.wiring == "groups" else 0
