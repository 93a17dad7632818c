"""An I2C bus with its multiplexers. A `Branch` of it is a `Bus` that routes itself."""

from collections.abc import Iterable

from drivers import tca9548a
from drivers.backoff import Backoff
from drivers.errors import DeviceError, is_silence
from drivers.i2c_line import TRIES, Line
from drivers.system import System

_QUARANTINE_S = (0.0, 1.0, 2.0, 5.0)  # of a channel that keeps jamming the bus


class Trunk:
    def __init__(self, system: System, number: int, muxes: Iterable[int]) -> None:
        self.clock = system.clock
        self.line = Line(system, number)
        self.mux_resets = 0
        self.selected: Branch | None = None
        self._muxes = set(muxes)
        self._maybe_open = set(muxes)  # an earlier process may have left any channel open
        self._branches: dict[tuple[int | None, int, int], Branch] = {}

    def branch(self, mux: int | None = None, channel: int = 0, tries: int = TRIES) -> "Branch":
        key = (mux, 0 if mux is None else channel, tries)
        return self._branches.setdefault(key, Branch(self, *key))

    def select(self, branch: "Branch", mux: int) -> None:
        previous, self.selected = self.selected, None
        if previous is None or previous.mux != mux:
            self._close_others(mux, previous.mux if previous else None)
        for _ in range(2):
            tca9548a.select(self.line, mux, branch.channel)
            self.selected = branch
            # Chips on different channels share addresses: a wrong channel is a wrong cell.
            if tca9548a.has_selected(self.line, mux, branch.channel):
                return
            self.mux_resets += 1
        raise DeviceError(f"multiplexer {mux:#04x} does not switch")

    def reopen(self) -> None:
        """After the multiplexers' reset. If that has freed the bus, the open channel jammed it."""
        suspect, self.selected = self.selected, None
        self._maybe_open |= self._muxes  # a write to a jammed bus may have been lost
        self.line.reopen()
        if suspect and self.line.is_free():
            suspect.jams.fail(self.clock.now_s())

    def close(self) -> None:
        self.line.close()

    def _close_others(self, mux: int, known_open: int | None) -> None:
        self._maybe_open.add(mux)
        for other in sorted(self._maybe_open - {mux}):
            try:
                tca9548a.select(self.line, other, None)
                self._maybe_open.remove(other)
            except DeviceError:
                # One that stays silent has no power, and so no open channel.
                if other == known_open or self.line.stuck:
                    raise


class Branch:
    """The chips on one multiplexer channel or, without `mux`, those on the bus itself."""

    def __init__(self, trunk: Trunk, mux: int | None, channel: int, tries: int) -> None:
        self.mux = mux
        self.channel = channel
        self.jams = Backoff(_QUARANTINE_S)
        self._trunk = trunk
        self._line = trunk.line
        self._tries = tries

    def transfer(self, address: int, write: bytes, read_count: int = 0) -> bytes:
        if self.mux is None:
            return self._line.transfer(address, write, read_count, self._tries)
        if self._trunk.selected is self:
            try:
                return self._line.transfer(address, write, read_count, self._tries)
            except OSError as error:
                if not is_silence(error) or self._is_open(self.mux):
                    raise
                self._trunk.mux_resets += 1
        self._enter(self.mux)
        answer = self._line.transfer(address, write, read_count, self._tries)
        self.jams.failures = 0
        return answer

    def close(self) -> None:
        """The trunk owns the device."""

    def _enter(self, mux: int) -> None:
        trunk = self._trunk
        if self.jams.failures and trunk.clock.now_s() < self.jams.retry_s:
            raise DeviceError("this channel jams the bus")
        self._line.check()
        try:
            trunk.select(self, mux)
        except OSError:
            if not self._line.stuck:  # else it stays selected, to take the blame
                trunk.selected = None
            raise

    def _is_open(self, mux: int) -> bool:
        try:
            return tca9548a.has_selected(self._line, mux, self.channel)
        except OSError as error:
            if is_silence(error):
                return False
            raise
