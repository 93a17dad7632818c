"""Turns text into the pin levels of a PCF8574 backpack. Nothing here touches a bus."""

from functools import cache

from RPLCD import common
from RPLCD.lcd import BaseCharLCD

ENABLE = 0x04
BACKLIGHT = 0x08
BYTES_PER_CHARACTER = 4


class Backpack(BaseCharLCD):  # type: ignore[misc]
    """RPLCD with its output recorded, to be sent whenever the bus has time.

    RPLCD's own I2C class opens a second bus and sleeps between bytes. Here the time that a byte
    spends on the wire is the delay: two of them outlast the display's 37 us for a character.
    """

    data_bus_mode = common.LCD_4BITMODE

    def __init__(self, columns: int, rows: int) -> None:
        self._instructions: list[int] = []
        super().__init__(cols=columns, rows=rows, charmap="A00")
        # Each instruction of the start-up, and whether it needs milliseconds to take effect.
        self.start_up = tuple(
            (_strobed(code, common.RS_INSTRUCTION), code < common.LCD_ENTRYMODESET)
            for code in self._instructions
        )

    def text_at(self, row: int, column: int, text: str) -> bytes:
        address = 0x40 * (row % 2) + self.lcd.cols * (row // 2) + column
        move = _strobed(common.LCD_SETDDRAMADDR | address, common.RS_INSTRUCTION)
        letters = [_strobed(code, common.RS_DATA) for code in self.codec.encode(text)]
        return move + letters[0][:1] + b"".join(letter[1:] for letter in letters)

    def _init_connection(self) -> None:
        """The bus belongs to the board."""

    def _send_instruction(self, code: int) -> None:
        self._instructions.append(code)


@cache
def backpack(columns: int, rows: int) -> Backpack:
    """RPLCD's start-up sleeps for 12 ms, so it is recorded once, before the first scan."""
    return Backpack(columns, rows)


def _strobed(code: int, register: int) -> bytes:
    """The register line settles first; then each half is taken as the enable line falls."""
    high, low = code & 0xF0 | register, code << 4 & 0xF0 | register
    return bytes([register, high | ENABLE, high, low | ENABLE, low])
