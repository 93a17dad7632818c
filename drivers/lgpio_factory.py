"""gpiozero's lgpio backend, made safe for active-low outputs. Importing this needs lgpio."""

import lgpio
from gpiozero.pins.lgpio import LGPIOFactory, LGPIOPin


class Pin(LGPIOPin):  # type: ignore[misc]
    def output_with_state(self, state: bool) -> None:
        # gpiozero claims the pin low and then writes it, which pulses an active-low output.
        lgpio.gpio_claim_output(self.factory._handle, self._number, int(state))


class Factory(LGPIOFactory):  # type: ignore[misc]
    def __init__(self, chip: int) -> None:
        super().__init__(chip)
        self.pin_class = Pin
