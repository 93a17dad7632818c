import errno
from statistics import pstdev

import pytest
from pytest import approx

from bmsd.sim.scenario import Charger
from tests.sim.bare import Bare


def errno_of(call, *args):
    with pytest.raises(OSError) as caught:
        call(*args)
    return caught.value.errno


@pytest.fixture
def bare():
    return Bare()


@pytest.fixture
def adc(bare):
    bare.select(bare.hardware.cells[0])
    return bare.hardware.cells[0]


def test_an_adc_powers_up_as_its_datasheet_says(bare, adc):
    assert [bare.get(adc, register) for register in range(4)] == [0, 0x8583, 0x8000, 0x7FFF]


def test_a_conversion_takes_its_time_and_leaves_the_old_result_meanwhile(bare, adc):
    bare.start(adc)
    bare.clock.sleep(0.85 / 128)
    assert (bare.get(adc, 1) >> 15, bare.get(adc, 0)) == (0, 0)
    bare.clock.sleep(0.25 / 128)
    assert bare.get(adc, 1) >> 15 == 1
    assert bare.get(adc, 0) * 6.144 / 32768 == approx(bare.bench.pack.cell_v[0], abs=0.001)


def test_readings_clip_at_the_range_and_at_the_supply(bare, adc):
    bare.start(adc, pga=2)
    bare.clock.sleep(0.01)
    assert bare.get(adc, 0) == 32767
    bare.bench.set("cell.1.volts", 6)
    assert bare.volts(adc) == approx(5.3, abs=0.002)


def test_noise_grows_with_the_data_rate(bare, adc):
    def spread(rate):
        codes = []
        for _ in range(100):
            bare.start(adc, rate=rate)
            bare.clock.sleep(0.01)
            codes.append(bare.get(adc, 0))
        return pstdev(codes)

    assert 0 < spread(4) < spread(7) < 1.5


def test_continuous_mode_follows_the_input(bare, adc):
    bare.put(adc, 1, 0x4083)
    bare.bench.set("cell.1.volts", 3)
    bare.clock.sleep(1)
    assert bare.get(adc, 0) == approx(16_000, abs=4)


def test_a_reset_in_mid_conversion_reads_as_zero_and_idle(bare, adc):
    bare.bench.set("adc.1", "reset")
    assert (bare.volts(adc), bare.get(adc, 1)) == (0, 0x8583)
    assert bare.volts(adc) > 3


def test_frozen_slow_and_dead_adcs(bare, adc):
    before = bare.volts(adc)
    bare.bench.set_all({"adc.1": "frozen", "cell.1.volts": 3})
    assert bare.volts(adc) == before
    bare.bench.set("adc.1", "slow")
    assert bare.volts(adc) == before
    bare.clock.sleep(0.02)
    assert bare.get(adc, 0) == approx(16_000, abs=4)
    bare.bench.set("adc.1", "dead")
    assert errno_of(bare.get, adc, 0) == errno.EREMOTEIO


def test_chips_sharing_an_address_collide_when_both_channels_are_open():
    bare = Bare(cells=10)
    first = bare.hardware.cells[0]
    twin = next(c for c in bare.hardware.cells[1:] if c.address == first.address)
    for place, word in ((first, 0xFF00), (twin, 0x0FF0)):
        bare.select(place)
        bare.put(place, 2, word)
    bare.bus.transfer(first.mux, bytes([1 << first.mux_channel | 1 << twin.mux_channel]))
    assert bare.get(first, 2) == 0x0F00


def test_a_multiplexer_that_resets_hides_its_chips_once():
    bare = Bare("hardware.cells.1.mux=0x70")
    adc = bare.hardware.cells[0]
    bare.bench.set("mux", "reset")
    assert errno_of(bare.volts, adc) == errno.EREMOTEIO
    assert bare.volts(adc) > 3


@pytest.mark.parametrize(("khz", "read_s"), [(100, 0.48e-3), (400, 0.12e-3)])
def test_the_wire_takes_time(khz, read_s):
    bare = Bare(f"hardware.i2c_khz={khz}")
    bare.get(bare.hardware.current.chip, 0)
    assert bare.clock.now_s() == approx(read_s)


@pytest.mark.parametrize("fault", ["stuck", "dead"])
def test_only_a_stuck_bus_is_freed_by_the_reset_pin(fault):
    bare = Bare(cells=10)
    ina = bare.hardware.current.chip
    bare.bench.set("bus", fault)
    assert errno_of(bare.get, ina, 0) == errno.ETIMEDOUT
    assert bare.clock.now_s() == approx(0.02, abs=0.001)
    bare.write(bare.pins.mux_reset, True)
    bare.write(bare.pins.mux_reset, False)
    if fault == "stuck":
        assert bare.get(ina, 0xFE) == 0x5449
    else:
        assert errno_of(bare.get, ina, 0) == errno.ETIMEDOUT


def test_the_ina226_averages_across_a_step_and_saturates():
    bare = Bare(charger=Charger(amps=6))
    ina = bare.hardware.current.chip
    bare.put(ina, 0, 0x4425)  # 16 shunt conversions of 1.1 ms
    bare.clock.sleep(0.0088)
    bare.arm()
    bare.write(bare.pins.charge, True)
    amps = []
    for wait_s in (0.004, 0.006, 0.018):
        bare.clock.sleep(wait_s)
        amps.append(bare.get(ina, 1, signed=True) * 2.5e-6 / 0.003)
    assert amps == approx([0, 3, 6], abs=0.01)
    assert bare.get(ina, 4) == 0  # not calibrated
    bare.bench.set("current_a", 40)
    bare.clock.sleep(0.04)
    assert bare.get(ina, 1) == 32767
    bare.bench.set("current_sensor", "reset")
    assert bare.get(ina, 0) == 0x4127


def test_an_expander_holds_its_outputs_until_the_latch_resets_it():
    bare = Bare(cells=20)
    pin = bare.hardware.bleed[0]
    assert errno_of(bare.get, pin.expander, 0) == errno.EREMOTEIO
    bare.arm()
    bare.put(pin.expander, 0x14, 0x100 << pin.pin)
    assert bare.bench.conducting().bleeding == ()
    bare.put(pin.expander, 0x00, 0)
    bare.bench.set("expander", "dead")
    assert bare.bench.conducting().bleeding == (1,)
    bare.bench.set("expander", "auto")
    bare.clock.sleep(1)
    bare.arm()
    assert bare.bench.conducting().bleeding == ()
    assert bare.get(pin.expander, 0x00) == 0xFFFF
