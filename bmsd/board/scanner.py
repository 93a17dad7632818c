"""The scan plan: every ADS1115 converts at once, and slow inputs take turns between scans."""

import errno
from collections.abc import Iterable, Sequence

from bmsd.board.buses import Buses, bus_order, chip_name, place
from bmsd.settings.hardware import Chip, Input
from drivers.ads1115 import Ads1115, Conversion
from drivers.backoff import Backoff
from drivers.errors import cause_of
from drivers.system import Clock

RETRY_S = (0.0, 0.0, 0.0, 0.0, 0.0, 0.25, 0.5, 1.0)  # a glitch must cost one sample, no more


class Adc:
    """One chip, and whether it is worth asking."""

    def __init__(self, chip: Chip, buses: Buses, clock: Clock) -> None:
        self.chip = chip
        self.name = chip_name("ADS1115", chip)
        self.driver = Ads1115(buses.branch(chip), chip.address, clock)
        self.backoff = Backoff(RETRY_S)
        self.trouble = ""  # its latest failure, until it works again
        self.background: Channel | None = None  # converting between scans


class Channel:
    """One input and its latest sample. `code` is None when `trouble` says why."""

    def __init__(self, adc: Adc, wiring: Input, rate_sps: int, differential: bool = False) -> None:
        self.adc = adc
        self.wiring = wiring
        self.name = f"{adc.name}, input {wiring.ain}"
        self.conversion = Conversion(wiring.ain, wiring.range_v, rate_sps, differential)
        self.volts_per_code = self.conversion.step_v * wiring.divider * wiring.gain
        self.code: int | None = None
        self.trouble = f"{adc.name}: no reading yet"
        self.fresh = False  # set by each attempt, for whoever wants to clear it

    def volts(self, code: int) -> float:
        return code * self.volts_per_code + self.wiring.offset_v


Plan = list[list[Channel]]


def plan(channels: Iterable[Channel]) -> Plan:
    """Rounds of conversions that can run together, each in bus order."""
    rounds: Plan = []
    turns: dict[Adc, int] = {}
    for channel in sorted(channels, key=lambda channel: bus_order(channel.adc.chip)):
        turn = turns[channel.adc] = turns.get(channel.adc, -1) + 1
        if turn == len(rounds):
            rounds.append([])
        rounds[turn].append(channel)
    return rounds


class Scanner:
    def __init__(self, buses: Buses, clock: Clock, rate_sps: int) -> None:
        self._buses = buses
        self._clock = clock
        self._rate_sps = rate_sps
        self._adcs: dict[Chip, Adc] = {}
        self._background: list[Adc] = []

    def channel(self, wiring: Input, differential: bool = False) -> Channel:
        chip = place(wiring)
        if chip not in self._adcs:
            self._adcs[chip] = Adc(chip, self._buses, self._clock)
        return Channel(self._adcs[chip], wiring, self._rate_sps, differential)

    def convert(self, rounds: Plan, later: Sequence[Channel] = ()) -> None:
        """Samples `rounds`, and leaves `later`, one to a chip, converting until the next call.

        Work on a background input rides along with its chip's other transfers where it can,
        since the multiplexer is then already on that channel.
        """
        waiting = {channel.adc: channel for channel in later}
        for number, channels in enumerate(rounds, 1):
            started = [channel for channel in channels if self._start(channel)]
            if number == 1:
                for adc in self._background:
                    self._finish_background(adc)
                self._background.clear()
            # Collected in the order started, so that only the first is waited for.
            for channel in started:
                self._collect(channel)
                if waiting and number == len(rounds) and channel.adc in waiting:
                    self._start_background(waiting.pop(channel.adc))
        for channel in waiting.values():
            self._start_background(channel)

    def _start(self, channel: Channel) -> bool:
        adc = channel.adc
        if adc.background:
            self._finish_background(adc)
        if adc.trouble and self._clock.now_s() < adc.backoff.retry_s:
            channel.code, channel.trouble, channel.fresh = None, adc.trouble, True
            return False
        try:
            adc.driver.start(channel.conversion)
        except OSError as error:
            self._fail(channel, error)
            return False
        return True

    def _collect(self, channel: Channel) -> None:
        adc = channel.adc
        try:
            channel.code = adc.driver.collect(channel.conversion)
        except OSError as error:
            self._fail(channel, error)
            return
        channel.fresh = True
        if adc.trouble:
            adc.trouble, adc.backoff.failures = "", 0

    def _start_background(self, channel: Channel) -> None:
        if self._start(channel):
            channel.adc.background = channel
            self._background.append(channel.adc)

    def _finish_background(self, adc: Adc) -> None:
        channel, adc.background = adc.background, None
        if channel:
            self._collect(channel)

    def _fail(self, channel: Channel, error: OSError) -> None:
        adc = channel.adc
        adc.trouble = f"{adc.name}: {cause_of(error)}"
        channel.code, channel.trouble, channel.fresh = None, adc.trouble, True
        # A chip is not to blame for a stuck bus, and is asked again as soon as that is free.
        if error.errno != errno.ETIMEDOUT:
            adc.backoff.fail(self._clock.now_s())
        self._buses.count_error()
