"""Columns are found by their values as well as their names, and units and signs with them."""

import numpy as np
import pytest

from tests.analysis.logs.made import Pack, assert_is, names

PACK = Pack()
CELLS = names("Cell {}")
MODULES = "M1C1,M1C2,M1C3,M2C1,M2C2,M2C3"

# fmt: off
CELL_KINDS = {
    "any prefix": (names("Grp{}"), lambda r: [r.mv]),
    "from zero": (names("u[{}]", first=0), lambda r: [r.v]),
    "sorted as text": ("G10,G11,G8,G9", lambda r: [r.v[2:], r.v[:2]]),
    "by module, with spare inputs": (MODULES, lambda r: [r.v[:2], 0, r.v[2:], 0]),
    "by lettered module": ("Volts A1,Volts A2,Volts B1,Volts B2", lambda r: [r.v]),
    "unnumbered": ("bottom,lower,upper,top", lambda r: [r.v]),
    "one name for all": ("Voltage,Voltage,Voltage,Voltage,Voltage", lambda r: [r.pack_v, r.v]),
    "numbers that repeat": ("Pack V,V1,V2,V1,V2", lambda r: [r.pack_v, r.v]),
    "taps": (names("B{}"), lambda r: [np.cumsum(r.v)]),
    "tenths of a millivolt": (CELLS, lambda r: [10 * r.mv]),
    "unused channels": (names("Cell{}Volts", 7), lambda r: [r.v, 0, 0.004, 65.535]),
    "spare first inputs": (names("Cell #{}", 6), lambda r: [0, 0, r.v]),
    "modules with more to say": (
        "B1 Id,B1 Cell 0,B1 Cell 1,B2 Id,B2 Cell 0,B2 Cell 1", lambda r: [7, r.v[:2], 8, r.v[2:]]
    ),
    "beside look-alikes": (
        f"{names('Open Cell Voltage {}')},{names('Cell {} IR')},{names('Cell Voltage {}')},Vref",
        lambda r: [r.v + 0.05, [3.1, 3.2, 3.3, 3.4], r.v, 3.3],
    ),
    "a list in one field": ("cell_voltages", lambda r: [f'"{r.v.tolist()}"']),
    "a minus for the balancer": (names("CP{}"), lambda r: [r.mv * [1, (-1) ** r.n, -1, 1]]),
}
CURRENT_KINDS = {
    "discharge is positive": ("Pack Amps", lambda r: [-r.a]),
    "among others": (
        "Max Current,12v Bat Amps,SetAmps,MotorCurrent,BMSBatteryCurrent",
        lambda r: [50, 1.5, 8, 3 * r.a, r.a],
    ),
    "averaged and not": ("Iavg,Iinst", lambda r: [0.95 * r.a, r.a]),
    "milliamps by size": ("Current", lambda r: [1000 * r.a]),
    "hundredths by the counter": ("Current,Used (mAh)", lambda r: [100 * r.a, -1000 * r.ah]),
    "hundredths by name": ("Current (10mA)", lambda r: [100 * r.a]),
    "two units in the values": ("I", lambda r: [f"{r.a} A" if r.a < 0 else f"{1000 * r.a} mA"]),
    "a word for the sign": ("Amps,State", lambda r: [abs(r.a), "D" if r.a < 0 else "C"]),
    "no sign at all": ("Amps", lambda r: [abs(r.a)]),
    "a column each way": ("Entladestrom,Ladestrom", lambda r: [max(-r.a, 0), max(r.a, 0)]),
    "no telling name": ("field7,field8", lambda r: [r.a, 31 + r.n % 3]),
}
TIME_KINDS = {
    "weekday and zone": ("Time", lambda r: [f"{r.at:%a %b %d %H:%M:%S} CST 2026"]),
    "summer time begins": (
        "Time",
        lambda r: [f"{r.at:%a %b %d} {r.at.hour + (r.n > 9)}:{r.at:%M:%S} C{'SD'[r.n > 9]}T 2026"],
    ),
    "an offset": ("When", lambda r: [f"{r.at:%a %b %d %Y %H:%M:%S} GMT+0100 (Central European)"]),
    "digits only": ("t0", lambda r: [f"{r.at:%Y%m%d%H%M%S}"]),
    "dots in the clock": ("Date,Time", lambda r: [f"{r.at:%d.%m.%y,%H.%M.%S}"]),
    "a column for each part": (
        "Year,Month,Day,Hour,Minute,Second", lambda r: list(r.at.timetuple()[:6])
    ),
    "a unit for a name": ("Czas [min]", lambda r: [r.s / 60]),
    "days and a clock": ("TestTime", lambda r: [f"0d {r.at:%H:%M:%S}.00"]),
    "the finer clock": ("Date/Time,epoch", lambda r: [f"{r.at:%d/%m/%Y %H:%M}", 1.7e9 + r.s]),
    "not the step's": ("Time,Total Time", lambda r: [r.s % 400, r.s]),
    "minutes only": ("Time", lambda r: [f"{r.at:%Y-%m-%d %H:%M}"]),
    "milliseconds by size": ("time", lambda r: [1000 * r.s + 4021]),
    "microseconds by the counter": ("time,mAh", lambda r: [1e6 * r.s, 1000 * r.ah]),
    "no telling name": ("SN,mAh", lambda r: [r.s, 1000 * r.ah]),
}
PROBE_KINDS = {
    "an offset, by the hottest": (
        "MaxTemp,T_1,T_2,T_3", lambda r: [round(r.c), 511, round(r.c) + 40, round(r.c) + 40]
    ),
    "in both scales": ("Pack T1 F,Pack T1 C", lambda r: [r.c * 1.8 + 32, r.c]),
    "tenths": ("NTC1", lambda r: [round(10 * r.c)]),
    "tenths of a kelvin": ("NTC1", lambda r: [round(10 * r.c) + 2731]),
    "kelvin": ("Temp", lambda r: [r.c + 273.15]),
    "not the pack's": ("MOS Temp,T_amb,Motor Temp,Tcell 1", lambda r: [70, 12, 90, r.c]),
    "only the extremes": ("High Temperature,Low Temperature", lambda r: [r.c, r.c - 0.4]),
    "a probe not fitted": ("Temp 1,Temp 2", lambda r: [r.c, -40]),
}
# fmt: on


@pytest.mark.parametrize("kind", CELL_KINDS)
def test_finds_the_cells(opened, kind):
    header, fields = CELL_KINDS[kind]
    text = PACK.table(f"Time (s),Current (A),{header}", lambda r: [r.s, r.a, *fields(r)])
    assert_is(opened(text)[0], PACK)


@pytest.mark.parametrize("kind", CURRENT_KINDS)
def test_finds_the_current_with_its_unit_and_sign(opened, kind):
    header, fields = CURRENT_KINDS[kind]
    text = PACK.table(f"Time (s),{CELLS},{header}", lambda r: [r.s, r.v, *fields(r)])
    assert_is(opened(text)[0], PACK)


@pytest.mark.parametrize("kind", TIME_KINDS)
def test_finds_the_time(opened, kind):
    header, fields = TIME_KINDS[kind]
    text = PACK.table(f"{header},Current (A),{CELLS}", lambda r: [*fields(r), r.a, r.v])
    recording, _ = opened(text)
    assert np.allclose((recording.time_s - recording.time_s[0])[:-2], PACK.time_s[:-2])


@pytest.mark.parametrize("kind", PROBE_KINDS)
def test_finds_the_temperatures(opened, kind):
    header, fields = PROBE_KINDS[kind]
    text = PACK.table(f"Time,Amps,{CELLS},{header}", lambda r: [r.s, r.a, r.v, *fields(r)])
    assert_is(opened(text)[0], PACK, temps=True)


def test_says_what_was_understood_and_what_was_left_out(opened):
    header = f"Time (s),Speed,Pack Amps,{names('CP{}', 6)}"
    _, said = opened(PACK.table(header, lambda r: [r.s, 25, -r.a, r.mv, 0, 0]))
    for part in ("4 cells: 'CP1' to 'CP4', in millivolts", "Positive discharges", "'Speed'"):
        assert part in said
    assert "2 unused channels: 'CP5' and 'CP6'" in said


@pytest.mark.parametrize("written", [1, -1])
def test_the_trend_settles_the_sign_where_the_steps_go_the_wrong_way(opened, written):
    pack = Pack(rates=(0, -0.8, -0.8, -0.8, -0.8, 0))
    pack.cell_v -= 0.012 * pack.current_a[:, None]
    text = pack.table(f"Time,Amps,{CELLS}", lambda r: [r.s, written * r.a, r.v])
    assert_is(opened(text)[0], pack)


def test_the_state_of_charge_settles_the_sign_where_the_voltage_is_flat(opened):
    text = PACK.table("Time,Amps,SOC,V1,V2", lambda r: [r.s, -r.a, r.percent, 3.3, 3.301])
    assert np.allclose(opened(text)[0].current_a, PACK.current_a)


def test_one_cell_that_falls_on_charge_does_not_turn_the_sign(opened):
    pack = Pack(rates=(0.05,) * 5)
    pack.cell_v[:, 1] -= pack.time_s / 2000
    assert_is(opened(pack.table(f"Time,Amps,{CELLS}", lambda r: [r.s, r.a, r.v]))[0], pack)


@pytest.mark.parametrize(
    "header, told, sign",
    [
        (f"time_s,current_a,{names('cell_{}_v')}", None, -1),
        (f"Time (s),Current (A),{names('Cell {} (V)')}", None, 1),
        (f"Time,Amps,{CELLS}", False, -1),
        (f"Time,Amps,{CELLS}", True, 1),
    ],
)
def test_our_own_names_and_the_flags_are_taken_at_their_word(opened, header, told, sign):
    recording, _ = opened(PACK.table(header, lambda r: [r.s, -r.a, r.v]), invert_current=told)
    assert np.allclose(recording.current_a, sign * PACK.current_a)


def test_logged_balancing_is_kept(opened):
    header = f"Time,{CELLS},{names('Balancing {}')}"
    flags, _ = opened(PACK.table(header, lambda r: [r.s, r.v, "off", "on", "off", "off"]))
    signs, _ = opened(PACK.table(f"Time,{CELLS}", lambda r: [r.s, r.v * [1, (-1) ** r.n, 1, 1]]))
    assert flags.balancing.sum(axis=0).tolist() == [0, 140, 0, 0]
    assert signs.balancing.sum(axis=0).tolist() == [0, 70, 0, 0]
