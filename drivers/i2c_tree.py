"""An I2C bus with its multiplexers. A `Branch` of it is a `Bus` that routes itself."""

import errno
from collections.abc import Iterable
from contextlib import suppress

from drivers import tca9548a
from drivers.backoff import Backoff
from drivers.errors import DeviceError, is_silence
from drivers.system import System

_QUARANTINE_S = (0.0, 1.0, 2.0, 5.0)  # of a channel that keeps jamming the bus


class Trunk:
    """After one time-out it is `stuck`, and fails at once until it is reopened."""

    def __init__(self, system: System, number: int, muxes: Iterable[int]) -> None:
        self.clock = system.clock
        self.bus = system.open_bus(number)
        self.stuck = False
        self.mux_resets = 0
        self.selected: Branch | None = None
        self._system = system
        self._number = number
        self._maybe_open = set(muxes)  # an earlier process may have left any channel open
        self._branches: dict[tuple[int | None, int], Branch] = {}

    def branch(self, mux: int | None = None, channel: int = 0) -> "Branch":
        key = (mux, 0 if mux is None else channel)
        return self._branches.setdefault(key, Branch(self, *key))

    def select(self, branch: "Branch", mux: int) -> None:
        previous, self.selected = self.selected, None
        if previous is None or previous.mux != mux:
            self._close_others(mux, previous.mux if previous else None)
        for _ in range(2):
            tca9548a.select(self.bus, mux, branch.channel)
            self.selected = branch
            # Chips on different channels share addresses: a wrong channel is a wrong cell.
            if tca9548a.has_selected(self.bus, mux, branch.channel):
                return
            self.mux_resets += 1
        raise DeviceError(f"multiplexer {mux:#04x} does not switch")

    def _close_others(self, mux: int, known_open: int | None) -> None:
        self._maybe_open.add(mux)
        for other in sorted(self._maybe_open - {mux}):
            try:
                tca9548a.select(self.bus, other, None)
                self._maybe_open.remove(other)
            except DeviceError:
                # One that stays silent has no power, and so no open channel.
                if other == known_open:
                    raise

    def reopen(self) -> None:
        self.selected = None
        with suppress(OSError):  # it stays stuck, and is tried again
            fresh = self._system.open_bus(self._number)
            self.close()
            self.bus = fresh
            self.stuck = False

    def close(self) -> None:
        with suppress(OSError):
            self.bus.close()


class Branch:
    """The chips on one multiplexer channel or, without `mux`, those on the bus itself."""

    def __init__(self, trunk: Trunk, mux: int | None, channel: int) -> None:
        self.mux = mux
        self.channel = channel
        self._trunk = trunk
        self._jams = Backoff(_QUARANTINE_S)

    def transfer(self, address: int, write: bytes, read_count: int = 0) -> bytes:
        trunk = self._trunk
        if trunk.stuck:
            raise DeviceError("the bus is stuck", errno.ETIMEDOUT)
        try:
            if trunk.selected is not self and self.mux is not None:
                return self._enter(self.mux, address, write, read_count)
            try:
                return trunk.bus.transfer(address, write, read_count)
            except OSError as error:
                if self.mux is None or not is_silence(error) or self._is_open(self.mux):
                    raise
                trunk.mux_resets += 1
                return self._enter(self.mux, address, write, read_count)
        except OSError as error:
            if error.errno == errno.ETIMEDOUT:
                trunk.stuck = True
                if trunk.selected is self:
                    self._jams.fail(trunk.clock.now_s())
            if not is_silence(error):
                trunk.selected = None
            raise

    def close(self) -> None:
        """The trunk owns the device."""

    def _enter(self, mux: int, address: int, write: bytes, read_count: int) -> bytes:
        trunk = self._trunk
        if self._jams.failures and trunk.clock.now_s() < self._jams.retry_s:
            raise DeviceError("this channel jams the bus")
        try:
            trunk.select(self, mux)
        except OSError as error:
            if error.errno != errno.ETIMEDOUT:
                trunk.selected = None
            raise
        answer = trunk.bus.transfer(address, write, read_count)
        self._jams.failures = 0
        return answer

    def _is_open(self, mux: int) -> bool:
        try:
            return tca9548a.has_selected(self._trunk.bus, mux, self.channel)
        except OSError as error:
            if is_silence(error):
                return False
            raise
