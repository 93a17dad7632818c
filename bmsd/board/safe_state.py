"""Forces every output off, with no daemon and no measuring."""

from bmsd.board.banks import ExpanderBank, claim
from bmsd.board.buses import Buses
from bmsd.board.parts import expander_pins, output_pins
from bmsd.errors import BmsdError
from bmsd.settings.hardware import Hardware
from drivers.pins import OutputPin
from drivers.system import System


def force_off(hardware: Hardware, system: System) -> list[str]:
    """Tries every output, whatever fails, and says what did.

    The pins are left driven off. Closing the System lets them float (lgpio keeps no pull), and
    from then on only their external resistors hold them.
    """
    failures: list[str] = []
    pins = hardware.pins
    claimed = {}
    for pin in (*output_pins(hardware), pins.heartbeat, pins.mux_reset):
        if pin and not pin.expander:
            try:
                claimed[pin] = claim(OutputPin, system, pin)
            except BmsdError as error:
                failures.append(str(error))
    reset = claimed.get(pins.mux_reset) if pins.mux_reset else None
    expanders = expander_pins(hardware)
    buses = Buses(system, [*expanders, *hardware.cells], reset)
    for chip, outputs in expanders.items():
        try:
            # With a hardware latch, a silent expander is one that the latch holds in reset.
            bank = ExpanderBank(chip, outputs, buses, lambda: pins.heartbeat is not None)
        except BmsdError as error:
            failures.append(str(error))
            continue
        bank.write(0)
        if bank.failure:
            buses.recover()
            bank.write(0)
        if bank.failure:
            failures.append(bank.failure)
    buses.close()
    return list(dict.fromkeys(failures))
