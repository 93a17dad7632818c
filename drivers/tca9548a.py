"""The TCA9548A multiplexer: one control byte, one bit for each channel."""

from drivers.errors import DeviceError, is_silence
from drivers.system import Bus

ADDRESSES = range(0x70, 0x78)
CHANNELS = range(8)
_CONTROL = {
    channel: bytes([0 if channel is None else 1 << channel]) for channel in (None, *CHANNELS)
}


def select(bus: Bus, address: int, channel: int | None) -> None:
    """Opens one channel, or none. It takes effect at STOP, so it is a transfer of its own."""
    try:
        bus.transfer(address, _CONTROL[channel])
    except OSError as error:
        if is_silence(error):
            raise DeviceError(f"multiplexer {address:#04x} gives no answer") from error
        raise


def has_selected(bus: Bus, address: int, channel: int | None) -> bool:
    return bus.transfer(address, b"", 1) == _CONTROL[channel]
