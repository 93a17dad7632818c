"""The MCP23017 pin expander, in its power-on register layout (BANK = 0)."""

from collections.abc import Callable

from bmsd.sim.chips.device import Device, no_acknowledge

_IODIR, _IPOL, _IOCON, _GPIO, _OLAT, _REGISTERS = 0x00, 0x02, 0x0A, 0x12, 0x14, 0x16
_NO_INCREMENT = 0x20


class Mcp23017(Device):
    """Its outputs hold, even when it is dead, until it is reset."""

    def __init__(self, on_outputs: Callable[[], None]) -> None:
        self.inputs: dict[int, Callable[[], bool]] = {}
        self.held_in_reset = False
        self._on_outputs = on_outputs
        self.reset()

    def reset(self) -> None:
        self._pointer = 0
        self._registers = bytearray(_REGISTERS)
        self._registers[_IODIR : _IODIR + 2] = b"\xff\xff"

    def level(self, pin: int) -> bool | None:
        """What it drives on this pin; None for an input."""
        port, bit = pin >> 3, 1 << (pin & 7)
        if self._registers[_IODIR + port] & bit:
            return None
        return bool(self._registers[_OLAT + port] & bit)

    def transfer(self, write: bytes, read_count: int, now_s: float) -> bytes:
        if self.held_in_reset:
            raise no_acknowledge()
        if write:
            self._pointer = write[0] % _REGISTERS
        for byte in write[1:]:
            self._write(self._next_register(), byte)
        return bytes(self._read(self._next_register()) for _ in range(read_count))

    def _next_register(self) -> int:
        register = self._pointer
        toggles = self._registers[_IOCON] & _NO_INCREMENT
        self._pointer = register ^ 1 if toggles else (register + 1) % _REGISTERS
        return register

    def _write(self, register: int, byte: int) -> None:
        pair = register & ~1
        if pair == _IOCON:
            self._registers[_IOCON : _IOCON + 2] = byte, byte
            return
        if pair == _GPIO:
            register += _OLAT - _GPIO
        if self._registers[register] != byte:
            self._registers[register] = byte
            self._on_outputs()

    def _read(self, register: int) -> int:
        if register & ~1 != _GPIO:
            return self._registers[register]
        port = register & 1
        sensed = sum(high() << (pin & 7) for pin, high in self.inputs.items() if pin >> 3 == port)
        inputs = self._registers[_IODIR + port]
        sensed ^= self._registers[_IPOL + port]
        return sensed & inputs | self._registers[_OLAT + port] & ~inputs
