"""The scan plan: every ADS1115 converts at once, and slow inputs take turns between scans."""

import errno
from collections.abc import Sequence

from bmsd.board.buses import Buses, place
from bmsd.board.channels import Adc, Channel, Plan
from bmsd.settings.hardware import Chip, Input
from drivers.ads1115 import FULL_SCALE, Conversion
from drivers.errors import cause_of
from drivers.system import Clock

_REPEATS = 10  # equal results in a row, after which a chip must show that it still converts
_STILL_S = 1.0  # or this long, where scans are slow
_CHALLENGE_EVERY_S = 2.0
_NOISY_SAMPLES = 24
_NEAR = 64  # codes


class Scanner:
    def __init__(self, buses: Buses, clock: Clock, rate_sps: int) -> None:
        self._buses = buses
        self._clock = clock
        self._rate_sps = rate_sps
        self._adcs: dict[Chip, Adc] = {}
        self._background: list[Adc] = []
        self._channels: list[Channel] = []
        self._suspects: dict[Adc, Channel] = {}
        self._challenge_s = float("-inf")

    def channel(self, wiring: Input, differential: bool = False) -> Channel:
        chip = place(wiring)
        if chip not in self._adcs:
            self._adcs[chip] = Adc(chip, self._buses, self._clock)
        self._channels.append(Channel(self._adcs[chip], wiring, self._rate_sps, differential))
        return self._channels[-1]

    def convert(self, rounds: Plan, later: Sequence[Channel] = ()) -> None:
        """Samples `rounds`, and leaves `later`, one to a chip, converting until the next call.

        Work on a background input rides along with its chip's other transfers where it can,
        since the multiplexer is then already on that channel.
        """
        waiting = {channel.adc: channel for channel in later}
        for number, channels in enumerate(rounds, 1):
            started = [channel for channel in channels if self._start(channel, channel.conversion)]
            if number == 1:
                for adc in self._background:
                    self._finish_background(adc)
                self._background.clear()
            last = number == len(rounds)
            # Collected in the order started, so that only the first is waited for.
            for channel in started:
                self._collect(channel)
                if last and channel.adc in waiting and channel.adc not in self._suspects:
                    self._start_background(waiting.pop(channel.adc))
        if self._suspects and self._clock.now_s() >= self._challenge_s:
            self._challenge()
        for channel in waiting.values():
            self._start_background(channel)

    def _start(self, channel: Channel, conversion: Conversion) -> bool:
        adc = channel.adc
        if adc.background:
            self._finish_background(adc)
        if adc.trouble and self._clock.now_s() < adc.backoff.retry_s:
            channel.lose(adc.trouble)
            return False
        try:
            adc.driver.start(conversion)
        except OSError as error:
            self._fail(channel, error)
            return False
        return True

    def _collect(self, channel: Channel) -> None:
        adc = channel.adc
        try:
            code = adc.driver.collect(channel.conversion)
        except OSError as error:
            self._fail(channel, error)
            return
        if code != adc.code:
            adc.proven = adc.code is not None
            self._suspects.pop(adc, None)
            adc.code, adc.repeats, adc.frozen = code, 0, False
        elif abs(code) < FULL_SCALE:  # which is a fault in itself
            self._note_repeat(channel, code)
        if adc.trouble:  # one lucky answer does not show that it works again
            self._suspects[adc], self._challenge_s = channel, float("-inf")
        if adc.frozen:
            channel.lose(f"{adc.name}: its readings are frozen")
        else:
            channel.code, channel.fresh = code, True

    def _note_repeat(self, channel: Channel, code: int) -> None:
        adc = channel.adc
        adc.repeats += 1
        now_s = self._clock.now_s()
        if adc.repeats == 1:
            adc.still_s = now_s
        jumped = channel.code is not None and abs(code - channel.code) > _NEAR
        if jumped or not (adc.proven or adc.frozen):
            # A jump to exactly what another input gave cannot wait, nor can a doubt at start.
            self._suspects[adc], self._challenge_s = channel, float("-inf")
        elif adc.repeats >= _REPEATS or now_s - adc.still_s >= _STILL_S:
            self._suspects[adc] = channel

    def _challenge(self) -> None:
        """A quiet input may truly repeat, but on another range it must give another code.

        Zero is zero on every range, so there the fastest and finest samples must show noise.
        """
        suspects = {
            channel: channel.other_range if abs(adc.code or 0) > _NEAR else channel.noisiest
            for adc, channel in self._suspects.items()
        }
        self._suspects.clear()
        self._challenge_s = self._clock.now_s() + _CHALLENGE_EVERY_S
        for left in reversed(range(_NOISY_SAMPLES)):
            started = {each: test for each, test in suspects.items() if self._start(each, test)}
            suspects = {
                each: test
                for each, test in started.items()
                if self._is_unproven(each, test, last=not left or test is each.other_range)
            }
            if not suspects:
                return

    def _is_unproven(self, channel: Channel, test: Conversion, *, last: bool) -> bool:
        adc = channel.adc
        try:
            code = adc.driver.collect(test)
        except OSError as error:
            self._fail(channel, error)
            return False
        same = code == adc.code and abs(code) < FULL_SCALE  # an input may be beyond both ranges
        if same and not last:
            return True
        adc.frozen, adc.code, adc.repeats = same, code, 0
        adc.proven, adc.trouble, adc.backoff.failures = not adc.frozen, "", 0
        for each in self._channels if adc.frozen else ():
            if each.adc is adc:
                each.lose(f"{adc.name}: its readings are frozen")
        return False

    def _start_background(self, channel: Channel) -> None:
        if self._start(channel, channel.conversion):
            channel.adc.background = channel
            self._background.append(channel.adc)

    def _finish_background(self, adc: Adc) -> None:
        channel, adc.background = adc.background, None
        if channel:
            self._collect(channel)

    def _fail(self, channel: Channel, error: OSError) -> None:
        adc = channel.adc
        adc.trouble = f"{adc.name}: {cause_of(error)}"
        channel.lose(adc.trouble)
        # A chip is not to blame for a stuck bus, and is asked again as soon as that is free.
        if error.errno != errno.ETIMEDOUT:
            adc.backoff.fail(self._clock.now_s())
        self._buses.count_error()
