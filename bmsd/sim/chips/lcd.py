"""An HD44780 character display behind a PCF8574, at the level of the expander's pins."""

REGISTER_SELECT = 0x01
READ = 0x02
ENABLE = 0x04
BACKLIGHT = 0x08
LINE_LENGTH = 40  # of each of the controller's two lines, at 0x00 and 0x40


class Lcd:
    def __init__(self, size: str) -> None:
        self._columns, self._rows = map(int, size.split("x"))
        self.power_cycle()

    def power_cycle(self) -> None:
        self._pins = 0xFF
        self._memory = bytearray(b" " * 0x80)
        self._address = 0
        self._step = 1
        self._four_bit = self._two_lines = self._visible = self._defining_glyphs = False
        self._high_half: int | None = None

    @property
    def backlight(self) -> bool:
        return bool(self._pins & BACKLIGHT)

    def transfer(self, write: bytes, read_count: int) -> bytes:
        for pins in write:
            if self._pins & ENABLE and not pins & ENABLE and not self._pins & READ:
                self._strobe(self._pins & 0xF0, bool(self._pins & REGISTER_SELECT))
            self._pins = pins
        return bytes([self._pins] * read_count)

    def lines(self) -> list[str]:
        """What a person would read. Rows three and four continue rows one and two."""
        shown = []
        for row in range(self._rows):
            start = 0x40 * (row % 2) + self._columns * (row // 2)
            lit = self._visible and (self._two_lines or row % 2 == 0)
            text = self._memory[start : start + self._columns].decode("ascii", "replace")
            shown.append(text if lit else " " * self._columns)
        return shown

    def _strobe(self, half: int, is_data: bool) -> None:
        if not self._four_bit:
            code = half | 0x0F  # the four unwired data lines are pulled up
        elif self._high_half is None:
            self._high_half = half
            return
        else:
            code, self._high_half = self._high_half | half >> 4, None
        if is_data:
            self._store(code)
        else:
            self._execute(code)

    def _store(self, code: int) -> None:
        if self._defining_glyphs:
            return
        self._memory[self._address] = code
        line, place = divmod(self._address, 0x40)
        line, place = divmod((line * LINE_LENGTH + place + self._step) % 80, LINE_LENGTH)
        self._address = line * 0x40 + place

    def _execute(self, code: int) -> None:
        """The highest set bit names the instruction. Scrolling is not modelled."""
        match code.bit_length():
            case 8:
                self._address, self._defining_glyphs = code & 0x7F, False
            case 7:
                self._defining_glyphs = True
            case 6:
                self._four_bit, self._two_lines = not code & 0x10, bool(code & 0x08)
            case 4:
                self._visible = bool(code & 0x04)
            case 3:
                self._step = 1 if code & 0x02 else -1
            case 2:
                self._address, self._defining_glyphs = 0, False
            case 1:
                self._memory[:] = b" " * 0x80
                self._address, self._step, self._defining_glyphs = 0, 1, False
