"""The analogue side: what voltage each tap, thermometer and current sensor presents."""

import errno
from math import exp
from random import Random

from bmsd.settings.hardware import Hardware
from bmsd.sim.chips.device import noise, os_error
from bmsd.sim.physics import Pack
from bmsd.sim.physics.cell import KELVIN

_FAULTY_LEAD_OHMS = {"loose": 5.0, "open": 1e6}
_FLOATING_SHARE = 0.65  # of two cells' voltage, seen across the one below an open tap
_PICKUP_V = 0.01  # rms, on an unplugged thermometer's wire
_ACS712_NOISE_A = 0.02  # rms


class Harness:
    """The sense leads, between the pack and the converters."""

    def __init__(self, pack: Pack) -> None:
        self.lead_ohms = pack.lead_ohms[0]
        self.faults: dict[int, str] = {}  # by tap: open, loose or swapped (with the one above)
        self.reversed = False
        self.plugged_cells = len(pack.cells)
        self.present = True
        self.glitches_v: dict[int, float] = {}  # by cell, for one sample
        self._pack = pack
        self._taps_v: list[float] | None = None

    def rewire(self) -> None:
        pack = self._pack
        pack.connected = self.plugged_cells if self.present and not self.reversed else 0
        pack.lead_ohms = [
            _FAULTY_LEAD_OHMS.get(self.faults.get(tap, ""), self.lead_ohms)
            for tap in range(len(pack.lead_ohms))
        ]

    def forget(self) -> None:
        self._taps_v = None

    def between_v(self, cell: int, base_tap: int) -> float:
        taps = self._taps_v
        if taps is None:
            taps = self._taps_v = self._measure()
        if cell in self.glitches_v:
            return self.glitches_v.pop(cell) + taps[cell - 1] - taps[base_tap]
        return taps[cell] - taps[base_tap]

    def pack_v(self) -> float:
        """Across the power terminals, whatever ails the sense leads."""
        volts = sum(self._pack.cell_v[: self.plugged_cells]) if self.present else 0.0
        return -volts if self.reversed else volts

    def _measure(self) -> list[float]:
        pack = self._pack
        top = len(pack.cells)
        if self.reversed:
            return [-sum(pack.cell_v[:tap]) for tap in range(top + 1)]
        taps = pack.tap_v()
        for tap, fault in self.faults.items():
            if fault == "swapped":
                other = tap + 1 if tap < top else tap - 1
                taps[tap], taps[other] = taps[other], taps[tap]
            elif fault == "open" and not {tap, tap + 1} & set(pack.paths.bleeding):
                if 0 < tap < top:
                    taps[tap] = taps[tap - 1] + _FLOATING_SHARE * (taps[tap + 1] - taps[tap - 1])
                else:
                    taps[tap] = taps[1 if tap == 0 else top - 1]
        return taps


class Thermometers:
    """Faults, by place in hardware.temperatures from 0: open, short, 85."""

    def __init__(self, hardware: Hardware, pack: Pack, random: Random) -> None:
        self.faults: dict[int, str] = {}
        self._sensors = hardware.temperatures
        self._pack = pack
        self._noise = noise(random)

    def temp_c(self, index: int) -> float:
        """A sensor shared by several cells feels the one furthest from the room's temperature."""
        sensor, pack = self._sensors[index], self._pack
        ambient_c = pack.parts.ambient_c
        if self.faults.get(index) == "85":
            return 85.0
        if sensor.measures == "resistor":
            temps_c = [pack.channels[n - 1].resistor_c for n in sensor.cells]
        else:
            temps_c = [pack.cells[n - 1].temp_c for n in sensor.cells if n <= pack.connected]
        if len(temps_c) == 1:
            return temps_c[0] - sensor.offset_c
        return max(temps_c, key=lambda c: abs(c - ambient_c), default=ambient_c) - sensor.offset_c

    def volts(self, index: int) -> float:
        sensor, fault = self._sensors[index], self.faults.get(index)
        if fault == "short":
            return 0.0
        if fault == "open":  # an NTC's input is pulled up, an LM35's down
            pickup_v = abs(next(self._noise)) * _PICKUP_V
            return sensor.excitation_v - pickup_v if sensor.sensor == "ntc" else pickup_v / 10
        temp_c = self.temp_c(index)
        if sensor.sensor == "lm35":
            return max(temp_c / 100, 0.0)
        ohms = sensor.r25_ohms * exp(sensor.beta_k * (1 / (temp_c + KELVIN) - 1 / (25 + KELVIN)))
        return sensor.excitation_v * ohms / (ohms + sensor.fixed_ohms)

    def w1_slave(self, index: int) -> str:
        """A DS18B20's scratchpad, as the kernel prints it."""
        fault = self.faults.get(index)
        if fault == "open":
            raise os_error(errno.ENOENT)
        sixteenths = round(min(max(self.temp_c(index), -55), 125) * 16)
        counter = 0x0C if fault == "85" else 0x10 - (sixteenths & 0x0F)
        pad = sixteenths.to_bytes(2, "little", signed=True)
        pad += bytes((0x4B, 0x46, 0x7F, 0xFF, counter, 0x10))
        if fault == "short":  # all zeros, which passes the checksum
            pad, sixteenths = bytes(8), 0
        crc = _crc8(pad)
        dump = f"{pad.hex(' ')} {crc:02x}"
        return f"{dump} : crc={crc:02x} YES\n{dump} t={int(sixteenths * 62.5)}\n"


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x8C if crc & 1 else 0)
    return crc


class Ammeter:
    """The shunt or the Hall sensor."""

    def __init__(self, hardware: Hardware, pack: Pack, random: Random) -> None:
        self.offset_a = 0.0
        self.unplugged = False
        self._sensor = hardware.current
        self._pack = pack
        self._noise = noise(random)
        self._before_a = 0.0
        self._stepped_s = -1.0

    def note_step(self, before_a: float, now_s: float) -> None:
        """Remembers the latest jump in current, for a sensor that averages across it."""
        if now_s > self._stepped_s and before_a != self._pack.current_a:
            self._before_a, self._stepped_s = before_a, now_s

    def mean_shunt_v(self, start_s: float, end_s: float) -> float:
        amps = self._pack.current_a
        if start_s < self._stepped_s:
            share = min((self._stepped_s - start_s) / (end_s - start_s), 1.0)
            amps += share * (self._before_a - amps)
        return self._sensed_a(amps) * self._sensor.shunt_mohm / 1000

    def volts(self) -> float:
        if self.unplugged:
            return 0.0
        sensor, amps = self._sensor, self._sensed_a(self._pack.current_a)
        if sensor.sensor == "shunt":
            return amps * sensor.shunt_mohm / 1000
        swing_v = (amps + next(self._noise) * _ACS712_NOISE_A) * sensor.mv_per_a / 1000
        return min(max(sensor.zero_v + swing_v, 0.0), 2 * sensor.zero_v)

    def _sensed_a(self, amps: float) -> float:
        sensor = self._sensor
        amps = (amps + self.offset_a - sensor.offset_a) / sensor.gain
        return -amps if sensor.invert else amps
