"""Drivers against the register-level chips, for what a whole Board cannot provoke."""

from random import Random

import pytest
from adafruit_ads1x15.ads1115 import ADS1115

from bmsd.settings.hardware import Chip
from bmsd.sim.bus import SimBus
from bmsd.sim.chips import ads1115, mcp23017
from bmsd.sim.clock import VirtualClock
from drivers.adafruit_i2c import AdafruitI2C
from drivers.ads1115 import RANGES_V, RATES_SPS, Ads1115, Conversion
from drivers.ina226 import Ina226
from drivers.mcp23017 import Mcp23017


@pytest.fixture
def clock():
    return VirtualClock()


@pytest.fixture
def bus(clock):
    return SimBus(400, clock.spend, Random(1))


@pytest.fixture
def chip(bus):
    chip = ads1115.Ads1115(Random(1))
    chip.inputs = [lambda: 0.1, lambda: 0.2, lambda: 0.15, lambda: 0.05]
    bus.attach(Chip(address=0x48), chip)
    return chip


@pytest.fixture
def adc(bus, chip, clock):
    return Ads1115(bus, 0x48, clock)


def volts(adc, conversion):
    adc.start(conversion)
    return adc.collect(conversion) * conversion.step_v


@pytest.mark.parametrize("rate_sps", RATES_SPS)
def test_every_input_range_and_rate(adc, rate_sps):
    for range_v in RANGES_V:
        single = [volts(adc, Conversion(ain, range_v, rate_sps)) for ain in range(4)]
        pairs = [volts(adc, Conversion(ain, range_v, rate_sps, True)) for ain in (0, 2)]
        assert single + pairs == pytest.approx([0.1, 0.2, 0.15, 0.05, -0.1, 0.1], abs=1e-3)


def test_a_reset_shows_even_when_the_request_is_the_chips_default(adc, chip):
    chip.fault = "reset"
    with pytest.raises(OSError, match="reset"):
        volts(adc, Conversion(0, 2.048, 128, differential=True))


def test_a_reset_between_the_check_and_the_result_is_not_zero_volts(adc, chip):
    conversion = Conversion(0, 6.144, 128)
    adc.start(conversion)
    transfer = chip.transfer

    def reset_before_the_result(write, read_count, now_s):
        if write == b"\x00":
            chip.reset()
        return transfer(write, read_count, now_s)

    chip.transfer = reset_before_the_result
    with pytest.raises(OSError, match="reset"):
        adc.collect(conversion)


def test_a_late_result_is_not_credited_to_the_next_input(adc, chip, clock):
    chip.fault = "slow"
    with pytest.raises(OSError, match="late"):
        volts(adc, Conversion(0, 6.144, 128))
    chip.fault = None
    with pytest.raises(OSError, match="late"):
        volts(adc, Conversion(1, 6.144, 128))
    clock.sleep(0.02)
    assert volts(adc, Conversion(1, 6.144, 128)) == pytest.approx(0.2, abs=1e-3)


def test_the_deadline_ends_the_librarys_endless_poll(bus, chip, clock):
    i2c = AdafruitI2C(bus, clock)
    library = ADS1115(i2c, data_rate=8)
    with i2c.within(0.01), pytest.raises(OSError, match="in time"):
        library.read(4)
    assert clock.now_s() < 0.02


def test_no_empty_message_reaches_the_bus(adc, chip):
    transfer, sizes = chip.transfer, []
    chip.transfer = lambda w, n, now_s: sizes.append(len(w) + n) or transfer(w, n, now_s)
    volts(adc, Conversion(0, 6.144, 128))
    assert min(sizes) > 0


def test_another_chip_is_not_taken_for_an_ina226(bus, chip, clock):
    with pytest.raises(OSError, match="another kind of chip"):
        Ina226(bus, 0x48, clock).read()


def test_an_expander_pin_never_drives_the_wrong_level(bus):
    seen = set()
    chip = mcp23017.Mcp23017(lambda: seen.add((chip.level(0), chip.level(9), chip.level(1))))
    bus.attach(Chip(address=0x20), chip)
    Mcp23017(bus, 0x20, outputs=0x0201).write(0x0201)
    assert seen == {(None, None, None), (True, None, None), (True, True, None)}
