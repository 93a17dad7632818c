"""Thermometers, read in rotation so that no scan has to wait for all of them."""

from bmsd.board.channels import Adc, Channel
from bmsd.board.scanner import Scanner
from bmsd.core.signals import Problem
from bmsd.settings.hardware import Thermometer
from drivers.ads1115 import FULL_SCALE
from drivers.analog import lm35_c, ntc_c
from drivers.ds18b20 import Ds18b20
from drivers.errors import DeviceError, cause_of
from drivers.poller import Poller
from drivers.system import System

_TURN_S = 0.85  # from one background conversion of a sensor to its next
_OLDEST_S = 1.3  # a scan waits for a sensor that would otherwise get older than this
_SPARSE_S = 0.5  # with scans further apart, a background result would be old when collected
_OLDEST_SPARSE_S = {"cell": 2.1, "resistor": 5.1}
_STEADY_SAMPLES = 3
_STEADY_K = 2.0


class _Analog:
    def __init__(self, index: int, sensor: Thermometer, channel: Channel, phase: float) -> None:
        self.index = index
        self.sensor = sensor
        self.channel = channel
        self.asked_s = float("-inf")
        self.due_s = float("-inf")
        self.phase = phase  # shortens its first turn, which spreads the sensors over the scans
        self._doubt = 0  # steady samples still needed, after an impossible one
        self._last_c = 0.0
        self._cause = ""

    def ask(self, now_s: float) -> Channel:
        self.asked_s, self.due_s, self.phase = now_s, now_s + _TURN_S * self.phase, 1.0
        return self.channel

    def temp_c(self, code: int) -> float:
        try:
            temp_c = self._convert(code) + self.sensor.offset_c
        except OSError as error:
            self._doubt, self._cause = _STEADY_SAMPLES, cause_of(error)
            raise
        # Noise on an unplugged input strays into the possible range, but does not stay put.
        if self._doubt:
            steady = abs(temp_c - self._last_c) < _STEADY_K
            self._doubt = self._doubt - 1 if steady else _STEADY_SAMPLES
        self._last_c = temp_c
        if self._doubt:
            raise DeviceError(self._cause)
        return temp_c

    def _convert(self, code: int) -> float:
        sensor, volts = self.sensor, self.channel.volts(code)
        if code >= FULL_SCALE:
            raise DeviceError("the sensor is open, or beyond the input's range")
        if sensor.sensor == "lm35":
            return lm35_c(volts)
        return ntc_c(volts, sensor.excitation_v, sensor.fixed_ohms, sensor.r25_ohms, sensor.beta_k)


class Temperatures:
    def __init__(self, sensors: tuple[Thermometer, ...], scanner: Scanner, system: System) -> None:
        self._analog = [
            _Analog(i, sensor, scanner.channel(sensor.input), (i + 1) / len(sensors))
            for i, sensor in enumerate(sensors)
            if sensor.sensor != "ds18b20" and sensor.input
        ]
        self._digital = [
            (i, sensor, Poller(system, Ds18b20(system, sensor.id).read_c, sensor.id))
            for i, sensor in enumerate(sensors)
            if sensor.sensor == "ds18b20" and sensor.id
        ]
        self._temps_c: list[float | None] = [None] * len(sensors)
        self._problems: dict[int, Problem] = {}
        self._scan_s: float | None = None

    @property
    def ready(self) -> bool:
        return all(poller.ready for _, _, poller in self._digital)

    def due(self, now_s: float) -> tuple[list[Channel], list[Channel]]:
        """The inputs to convert in this scan, and those to leave converting after it."""
        gap_s = 0.0 if self._scan_s is None else now_s - self._scan_s
        self._scan_s = now_s
        due = [each for each in self._analog if each.due_s <= now_s]
        if gap_s > _SPARSE_S:
            return [
                each.ask(now_s)
                for each in due
                if now_s + gap_s - each.asked_s > _OLDEST_SPARSE_S[each.sensor.measures]
                or each.index in self._problems
            ], []
        at_once: list[Channel] = []
        later: dict[Adc, Channel] = {}
        for each in sorted(due, key=lambda each: each.asked_s):
            if now_s + gap_s - each.asked_s > _OLDEST_S:
                at_once.append(each.ask(now_s))
            elif each.channel.adc not in later:
                later[each.channel.adc] = each.ask(now_s)
        return at_once, list(later.values())

    def temps_c(self, now_s: float, problems: list[Problem]) -> tuple[float | None, ...]:
        for each in self._analog:
            if each.channel.fresh:
                self._take(each, now_s)
        for index, sensor, poller in self._digital:
            try:
                self._known(index, poller.value(now_s) + sensor.offset_c)
            except OSError as error:
                self._unknown(index, f"DS18B20 {sensor.id}: {cause_of(error)}")
        problems += self._problems.values()
        return tuple(self._temps_c)

    def close(self) -> None:
        for _, _, poller in self._digital:
            poller.close()

    def _take(self, each: _Analog, now_s: float) -> None:
        channel = each.channel
        channel.fresh = False
        if channel.code is None:
            self._unknown(each.index, channel.trouble)
        else:
            try:
                before_c, temp_c = self._temps_c[each.index], each.temp_c(channel.code)
            except OSError as error:
                self._unknown(each.index, f"{channel.name}: {cause_of(error)}")
            else:
                self._known(each.index, temp_c)
                if before_c is None or abs(temp_c - before_c) < _STEADY_K:
                    return
        each.due_s = now_s  # so that one bad sample does not stand for a whole turn

    def _known(self, index: int, temp_c: float) -> None:
        self._temps_c[index] = temp_c
        self._problems.pop(index, None)

    def _unknown(self, index: int, detail: str) -> None:
        self._temps_c[index] = None
        self._problems[index] = Problem("temperature", index + 1, detail)
