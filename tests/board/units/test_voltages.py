"""From codes to the volts and amps that the limits see."""

import errno
from types import SimpleNamespace

import pytest
from pytest import approx

from bmsd.board.calibration import (
    Calibration,
    Correction,
    Point,
    current_key,
    input_key,
    load_calibration,
    save_calibration,
)
from bmsd.board.current import Current
from bmsd.board.voltages import Voltages
from bmsd.errors import InputError
from bmsd.settings.hardware import Input
from tests.board.units.parts import Inputs, named, settings_with


def volts_of(cells=2, fixes=None, doubted=(), **hardware):
    settings, inputs = settings_with(cells, **hardware), Inputs()
    voltages = Voltages(settings.hardware, inputs)
    fixed = {input_key(settings.hardware.cells[n - 1]): fix for n, fix in (fixes or {}).items()}
    voltages.recalibrate(Calibration(inputs=fixed), list(doubted), settings.limits)
    return voltages, inputs


def read(voltages):
    problems = []
    return voltages.cell_v(problems), named(problems)


def test_a_correction_and_its_inverse():
    assert (Correction().apply(3), Correction(1.1, 0.2).apply(3)) == (3, approx(3.5))
    assert Correction(1.1, 0.2).undo(3.5) == approx(3)


def test_a_correction_belongs_to_one_physical_input():
    assert (
        input_key(Input(address=0x48, mux=0x70, mux_channel=2, ain=3)) == "i2c-1/0x70.2/0x48/ain3"
    )
    assert input_key(Input(address=0x49, bus=3)) == "i2c-3/0x49/ain0"
    both = {"chip": {"address": 0x41}, "input": {"address": 0x4B}}
    keys = [current_key(settings_with(current=both | {"sensor": kind}).hardware.current)
            for kind in ("ina226", "shunt")]  # fmt: skip
    assert keys == ["i2c-1/0x41/ina226", "i2c-1/0x4b/ain0/shunt"]
    assert current_key(settings_with(current="none").hardware.current) == "none"


def test_the_file_holds_what_was_saved_in_the_oldest_format_that_can(tmp_path):
    assert load_calibration(tmp_path) == Calibration(1, {})
    saved = Calibration(inputs={"a": Correction(1.01, 0.002, (Point(3.3, 3.335),))})
    save_calibration(tmp_path, saved)
    assert load_calibration(tmp_path) == saved
    assert not saved.correction("a").confirmed
    assert (tmp_path / "calibration.yaml").read_text().splitlines()[1:5] == [
        "version: 1",
        "inputs:",
        "  a:",
        "    gain: 1.01",
    ]
    assert "confirmed" not in (tmp_path / "calibration.yaml").read_text()


@pytest.mark.parametrize(
    ("fields", "valid"),
    [("gain: 0.8, offset: -5", True), ("gain: 1.2, offset: 5", True)]
    + [(bad, False) for bad in ("gain: 0.79", "gain: 1.21", "offset: -5.1", "offset: 5.1")],
)
def test_the_file_bounds_each_correction(tmp_path, fields, valid):
    (tmp_path / "calibration.yaml").write_text(f"version: 2\ninputs: {{a: {{{fields}}}}}")
    if valid:
        assert load_calibration(tmp_path).correction("a") != Correction()
    else:
        with pytest.raises(InputError, match="out of range"):
            load_calibration(tmp_path)


def test_the_settings_gain_applies_first_and_then_the_calibration():
    changes = {1: {"gain": 1.05, "offset_v": 0.1, "divider": 2}}
    voltages, inputs = volts_of(fixes={1: Correction(1.1, -0.2)}, inputs=changes)
    inputs.give(3.0, 3.3)
    assert read(voltages) == (approx((3.25 * 1.1 - 0.2, 3.3), abs=3e-4), [])
    assert (voltages.pack_v([]), voltages.channels) == (None, inputs)


@pytest.mark.parametrize(
    ("wiring", "taps_v"), [("taps", [3, 6.1, 9.3, 12.6, 16]), ("groups", [3, 6.1, 9.3, 12.6, 3.4])]
)
def test_a_stacked_cell_is_the_difference_of_two_inputs(wiring, taps_v):
    voltages, inputs = volts_of(5, wiring=wiring)
    inputs.give(*taps_v)
    assert read(voltages) == (approx((3, 3.1, 3.2, 3.3, 3.4), abs=2e-3), [])
    inputs.give(3, None)
    cell_v, problems = read(voltages)
    assert [volts is None for volts in cell_v] == [False, True, True, False, False]
    assert problems == [("cell", 2, "lost"), ("cell", 3, "lost")]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_end_of_the_range_is_unknown(sign):
    voltages, inputs = volts_of(1, pack_voltage={"gain": 1.05, "offset_v": 0.1})
    assert voltages.channels == inputs and len(inputs) == 2
    for channel in inputs:
        channel.code = sign * 32766
    problems = []
    assert read(voltages) == (approx((sign * 6.144,), abs=1e-3), [])
    assert (voltages.pack_v(problems), problems) == (approx(sign * 6.451 + 0.1, abs=1e-3), [])
    for channel in inputs:
        channel.code = sign * 32767
    beyond = "beyond its range of 6.144 V"
    assert read(voltages) == ((None,), [("cell", 1, f"ADC 1, input 0: {beyond}")])
    assert voltages.pack_v(problems) is None
    inputs[1].lose("lost")
    assert voltages.pack_v(problems) is None
    assert named(problems) == [("pack", None, f"ADC 2, input 2: {beyond}"), ("pack", None, "lost")]


@pytest.mark.parametrize(
    ("wiring", "before_v", "after_v", "jumped"),
    [
        ("taps", (3, 6), (3, 6.06), True),
        ("taps", (3, 6), (3, 5.94), True),
        ("taps", (3, 6), (3, 6.04), False),
        ("taps", (3, 6), (3.2, 6.4), False),  # as the current moves them
        ("taps", (3, 6), (3, None), False),
        ("taps", (3, None), (3, 6), False),
        ("direct", (3, 3), (3, 3.5), False),
    ],
)
def test_only_a_stacked_cells_jump_is_suspect(wiring, before_v, after_v, jumped):
    voltages, inputs = volts_of(wiring=wiring)
    inputs.give(*before_v)
    assert not voltages.jumped()
    read(voltages)
    inputs.give(*after_v)
    assert voltages.jumped() is jumped


@pytest.mark.parametrize(
    ("first_v", "repeat_v", "cell_v"),
    [
        ((3, 6.5), (3, 6.5), (3, 3.5)),  # a true jump
        ((3, 6.5), (3, 6.52), (3, 3.5)),
        ((3, 6.5), (3.1, 6.2), (3.1, 3.1)),  # a step in the current
        ((3, 6.5), (3.1, 5.8), (3.1, 3.0)),  # both edges of a pulse
        ((3, 6.5), (3.1, 7), (3.1, 3.5)),
        ((3, 5.5), (3.1, 6.8), (3.1, 3.1)),
        ((3, 6.5), (3, None), (3, None)),
        ((3.5, None), (3, 6.5), (3, 3.5)),
        ((3, 6), (3, 6.5), (3, 3.5)),  # no repeat was asked for
    ],
)
def test_a_cell_that_stands_apart_in_the_repeat_too_takes_the_middle(first_v, repeat_v, cell_v):
    voltages, inputs = volts_of(wiring="taps")
    inputs.give(3, 6)
    read(voltages)
    inputs.give(*first_v)
    voltages.jumped()
    inputs.give(*repeat_v)
    assert read(voltages)[0] == approx(cell_v, abs=0.002)


@pytest.mark.parametrize(
    ("gain", "volts", "known"),
    [
        (0.9, 3.64, True),
        (0.9, 3.66, False),
        (0.9, 4.1, True),
        (1.1, 1.91, True),
        (1.1, 1.89, False),
        (1.1, 1.7, True),
    ],
)
def test_a_doubtful_correction_hides_no_unsafe_cell(gain, volts, known):
    voltages, inputs = volts_of(3, dict.fromkeys((2, 3), Correction(gain)), doubted=[1, 2])
    inputs.give(None, volts, volts)
    cell_v, problems = read(voltages)
    shown_v = approx(gain * volts, abs=1e-3)
    assert cell_v == (None, shown_v if known else None, shown_v)
    assert [problem[:2] for problem in problems] == [("cell", 1)] + [("cell", 2)] * (not known)


@pytest.mark.parametrize(
    ("volts", "offset_v", "known"),
    [(3, -0.75, True), (3.75, -0.75, False), (2.25, 0.75, True), (1.5, 0.75, False)],
)
def test_a_value_at_a_limit_is_within_it(volts, offset_v, known):
    voltages, inputs = volts_of(1)
    inputs[0].volts_per_code, inputs[0].code = 0.75, volts / 0.75
    fixes = Calibration(inputs={input_key(inputs[0].wiring): Correction(offset=offset_v)})
    voltages.recalibrate(fixes, [1], SimpleNamespace(cell_deep_v=2.25, cell_max_v=3))
    assert read(voltages)[0] == (volts + offset_v if known else None,)


class Shunt:
    """In place of the buses and the INA226's driver."""

    errors = 0

    def branch(self, chip):
        return None

    def count_error(self):
        self.errors += 1

    def read(self):
        if self.code is None:
            raise OSError(errno.EREMOTEIO, "")
        return self.code


@pytest.fixture
def amps_of(monkeypatch):
    def make(fix=None, **sensor):
        shunt, inputs = Shunt(), Inputs()
        monkeypatch.setattr("drivers.ina226.Ina226", lambda *_: shunt)
        wiring = settings_with(current=sensor).hardware.current
        current = Current(wiring, shunt, inputs, None)
        if fix:
            current.recalibrate(Calibration(inputs={current_key(wiring): fix}))

        def read_a():
            problems = []
            return current.read_a(problems), named(problems)

        return SimpleNamespace(read_a=read_a, shunt=shunt, inputs=inputs)

    return make


@pytest.mark.parametrize(("invert", "amps"), [(False, 11.5), (True, -10.5)])
def test_the_currents_sign_gain_offset_and_calibration(amps_of, invert, amps):
    meter = amps_of(Correction(1.02, 0.3), gain=1.1, offset_a=0.5, invert=invert, shunt_mohm=2)
    meter.shunt.code = 8000
    assert meter.read_a() == (approx(amps * 1.02 + 0.3), [])


def test_an_ina226_that_is_saturated_or_silent(amps_of):
    meter, name = amps_of(input={"address": 0x4B}), "INA226 0x40 on bus 1"
    meter.shunt.code = -32766
    assert meter.read_a() == (approx(-27.305), [])
    for code in (32767, -32768):
        meter.shunt.code = code
        assert meter.read_a()[1] == [("saturated", None, f"{name}: at the end of its range")]
    meter.shunt.code = None
    assert (meter.read_a(), meter.shunt.errors) == (
        (None, [("current", None, f"{name}: no answer")]),
        1,
    )


def test_a_shunt_on_an_ads1115(amps_of):
    meter = amps_of(sensor="shunt", input={"range_v": 0.512}, chip={"address": 0x40})
    assert meter.inputs[0].conversion.config[0] >> 4 & 7 == 0  # AIN0 against AIN1
    for volts in (0.3, -0.285):
        meter.inputs.give(volts)
        assert meter.read_a() == (approx(volts / 0.003, abs=0.01), [])
    meter.inputs.give(-0.295)
    assert meter.read_a()[1] == [("saturated", None, "ADC 1, input 0: at the end of its range")]
    meter.inputs.give(None)
    assert meter.read_a() == (None, [("current", None, "lost")])


@pytest.mark.parametrize(
    ("volts", "amps", "kinds"),
    [(3.5, 10, []), (0.4, -21, ["saturated"]), (0.05, None, ["current", "saturated"])],
)
def test_an_acs712(amps_of, volts, amps, kinds):
    meter = amps_of(sensor="acs712", mv_per_a=100)
    assert meter.inputs[0].conversion.config[0] >> 4 & 7 == 4  # AIN0 against ground
    meter.inputs.give(volts)
    shown_a, problems = meter.read_a()
    assert (shown_a, [problem[0] for problem in problems]) == (approx(amps, abs=0.01), kinds)


def test_no_sensor_is_no_problem(amps_of):
    assert amps_of(sensor="none", input={"address": 0x4B}).read_a() == (None, [])


@pytest.mark.parametrize(
    ("wiring", "code", "said"),
    [("groups", 32767, True), ("groups", None, False), ("direct", 32767, False)],
)
def test_only_a_divider_beyond_its_range_may_be_a_swapped_lead(wiring, code, said):
    voltages, _ = volts_of(wiring=wiring)
    voltages.channels[0].code, voltages.channels[1].code = code, 1000
    problems = []
    voltages.cell_v(problems)
    assert any(problem.kind == "overrange" for problem in problems) == said
