"""Refuses two uses of one pin, address or ADC input, and places where a part cannot be."""

from bmsd.settings.claims import chips, inputs, pins, place
from bmsd.settings.hardware import Chip
from bmsd.settings.problems import Problems
from bmsd.settings.schema import Settings

_ADDRESSES = {"ADS1115": (0x48, 0x4B), "INA226": (0x40, 0x4F), "MCP23017": (0x20, 0x27)}
_HEADER_UARTS = ("/dev/serial0", "/dev/ttyAMA0", "/dev/ttyS0")
# The latch holds every expander in reset, and a stuck bus must be freed from outside it.
_HEADER_ONLY = ("heartbeat", "latch_arm", "latch_sense", "mux_reset", "button")


def check_clashes(settings: Settings, problems: Problems) -> None:
    _check_pins(settings, problems)
    _check_chips(settings, problems)
    _check_inputs(settings, problems)


def _clash(what: str, first: str, second: str, problems: Problems) -> None:
    if problems.unread(first) or problems.unread(second):
        return
    key = problems.culprit((second, first))
    other = first if key == second else second
    if problems.given(other):
        fix = "move one of them"
    elif other.startswith("hardware.pins."):
        fix = "that is its default, so move it too, or set it to null"
    else:
        fix = "that is the default wiring, so move one of them"
    problems.add(key, f"{what} is also used by {other}; {fix}")


def _check_pins(settings: Settings, problems: Problems) -> None:
    reserved = {0: "the HAT EEPROM", 1: "the HAT EEPROM", 2: "I2C", 3: "I2C"}
    if any(thermometer.sensor == "ds18b20" for thermometer in settings.hardware.temperatures):
        reserved[4] = "1-Wire"
    if settings.console.port in _HEADER_UARTS:
        reserved |= dict.fromkeys((14, 15), "the serial console")
    users: dict[str, str] = {}
    for key, pin in pins(settings.hardware):
        name = f"GPIO {pin.pin}"
        if pin.expander:
            name = f"pin {pin.pin} of the MCP23017 at {place(pin.expander)}"
            if pin.pin > 15:
                problems.add(key, f"an MCP23017 has no pin {pin.pin}; use 0 (GPA0) to 15 (GPB7)")
            if key.removeprefix("hardware.pins.") in _HEADER_ONLY:
                problems.add(key, "must work while the expander cannot; use a pin of the header")
        elif pin.pin in reserved:
            problems.add(key, f"{name} belongs to {reserved[pin.pin]}; use another BCM number")
        if (first := users.setdefault(name, key)) != key:
            _clash(name, first, key, problems)


def _check_chips(settings: Settings, problems: Problems) -> None:
    seen: dict[tuple[int, int], dict[tuple[str, str], tuple[str, Chip]]] = {}
    for key, part, chip in chips(settings):
        low, high = _ADDRESSES.get(part, (chip.address, chip.address))
        if not low <= chip.address <= high:
            as_hex = int(str(chip.address), 16)
            fix = f"; did you mean 0x{as_hex:02X}?" if low <= as_hex <= high else ""
            problems.add(
                f"{key}.address",
                f"an {part} answers at 0x{low:02X} to 0x{high:02X}, not 0x{chip.address:02X}{fix}",
            )
        if chip.mux is None and chip.mux_channel:
            problems.add(f"{key}.mux_channel", "needs the multiplexer's address; add `mux: 0x70`")
        others = seen.setdefault((chip.bus, chip.address), {})
        if (part, place(chip)) in others:
            continue  # another input or pin of the same chip
        for first, other in others.values():
            if place(other) == place(chip):
                _clash(f"address {place(chip)}", first, key, problems)
                break
            if other.mux is None or chip.mux is None:
                what = f"address 0x{chip.address:02X} on bus {chip.bus}"
                why = "which a chip ahead of the multiplexer holds on every channel"
                _clash(f"{what}, {why},", first, key, problems)
                break
        others[part, place(chip)] = key, chip


def _check_inputs(settings: Settings, problems: Problems) -> None:
    users: dict[str, str] = {}
    for key, adc in inputs(settings.hardware):
        ains = [adc.ain]
        if key == "hardware.current.input" and settings.hardware.current.sensor == "shunt":
            ains.append(adc.ain + 1)
            if adc.ain % 2:
                problems.drop(f"{key}.ain", "a shunt lies across AIN0-1 or AIN2-3; write 0 or 2")
        for ain in ains:
            name = f"AIN{ain} of the ADS1115 at {place(adc)}"
            if (first := users.setdefault(name, key)) != key:
                _clash(name, first, key, problems)
