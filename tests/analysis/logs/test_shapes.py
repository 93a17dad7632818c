"""Files that are not one plain table with a header."""

import json

import numpy as np
import openpyxl
import pytest

from bmsd.analysis.logs import gather, open_log
from bmsd.errors import InputError
from tests.analysis.logs.made import Pack, assert_is, joined, names

PACK = Pack()
HEADER = f"Time,Current,{names('Cell {}')},Temp"
PLAIN = PACK.table(HEADER, lambda r: [r.s, r.a, r.v, r.c])


def lines(each):
    return "".join(f"{line}\n" for reading in PACK.rows() for line in each(reading))


def named(r):
    return {"current": r.a, **{f"cell_{n}": v for n, v in enumerate(r.v, 1)}, "temp": r.c}


def record(r):
    return {"at": str(r.at), "pack": {"current": r.a}, "cells": r.v.tolist(), "temps": [r.c]}


def icharger(r, channel=1):
    state = [f"${channel}", 2, 1000 * r.s, 2, 0, 100 * r.a, 24000, r.mv.sum(), 0, 410, 10 * r.c]
    yield joined([*state, r.mv, 0, 0, 31], ";")
    if r.n % 9 == 0:
        yield f"${channel};128;{1000 * r.s:.0f};565;282;54;57;58;56;0;0;32"


def two_a_row():
    rows = [joined([r.s, r.a, r.v, r.c]) for r in PACK.rows()]
    pairs = map(",".join, zip(rows[::2], rows[1::2], strict=True))
    return "\n".join([f"loaded {HEADER},rested {HEADER}", *pairs, ""])


# fmt: off
SHAPES = {
    "no header": PACK.table("", lambda r: [r.s, r.a, r.v, r.c]),
    "no header, much else": PACK.table("", lambda r: [r.at, r.percent, r.pack_v, r.mv, r.a, r.c]),
    "settings above, a count below": "Test Date,4/11/2026\nNominal Voltage,14.8\nLimits,3,4.2,0,45"
    f",1,2\n\n{PLAIN}Total number of lines: 140",
    "Battery Data Format": PACK.table(
        f"Test Time / s,Current / A,{names('Cell {} Voltage / V')},Surface Temperature T1 / degC",
        lambda r: [r.s, r.a, r.v, r.c],
    ),
    "newest first": "\n".join([HEADER, *PLAIN.splitlines()[:0:-1], ""]),
    "two readings a row": two_a_row(),
    "iCharger": "@Model:308DUO; Fireware:V2.1\0\r\n\r\n" + lines(icharger),
    "an older iCharger": lines(
        lambda r: [joined(["$1", 2, 1000 * r.s, 12100, r.mv.sum(), 100 * r.a, r.mv, 0, 0, 410,
                           10 * r.c, 0, 17], ";")]
    ),
    "a row for each cell": "Time,Slot,Volt,Curr,Temp\n"
    + lines(lambda r: [joined([r.at, n, v, r.a, r.c]) for n, v in enumerate(r.v)]),
    "a row for each module": "Time,Module,Current,Cell 1,Cell 2,Temp\n"
    + lines(lambda r: [joined([r.s + m, m + 1, r.a, r.v[2 * m :][:2], r.c]) for m in (0, 1)]),
    "units that look like names": PLAIN.replace(HEADER, f"T,I,{names('U{}')},Temp\ns,A,V,V,V,V,C"),
    "as Python prints": lines(lambda r: [f"INFO {json.loads(json.dumps(record(r)))}"]),
    "a row for each field": ",table,_start,_time,_value,_field\n"
    + lines(lambda r: [f",0,2026-01-01T00:00:00Z,{r.at},{v},{k}" for k, v in named(r).items()]),
    "a row for each message": HEADER + "\n" + lines(
        lambda r: [f"{r.s},{r.a},,,,,{r.c}", f"{r.s + 0.1},,{joined([r.v[:2]])}",
                   f"{r.s + 0.2},,,,{joined([r.v[2:]])}"]
    ),
    "summaries between the rows": f"Stamp,Current,{names('Cell {}')},Temp\n" + lines(
        lambda r: [",Step 2,CC,4100.0"] * (r.n % 20 == 0) + [joined([r.at, r.a, r.v, r.c])]
    ),
    "JSON lines": lines(lambda r: ["bms/state " + json.dumps(record(r))]),
    "a JSON array": json.dumps([record(r) for r in PACK.rows()], indent=1),
    "a serial monitor": lines(
        lambda r: [f"{r.at:%T} -> " + " | ".join(f"{k}: {v}" for k, v in named(r).items())]
    ),
    "a value to a line": lines(
        lambda r: [f"time = {r.s} s", *(f"{k} = {v}" for k, v in named(r).items()), "-----"]
    ),
    "ESPHome": lines(
        lambda r: [f"[{r.at:%T}][D][sensor:094]: 'bms {k}': Sending state {v:.5f} with 3 decimals"
                   for k, v in named(r).items()]
    ),
    "ArduPilot": "FMT, 1, 9, BAT, QBff, TimeUS,Inst,Curr,Temp\n"
    "FMT, 2, 9, BCL, QH, TimeUS,V1,V2,V3,V4\n"
    + lines(lambda r: [joined(["BAT", 1e6 * r.s, 0, -r.a, r.c], ", "), "ATT, 1, 2",
                       joined(["BCL", 1e6 * r.s, r.mv], ", ")]),
    "GBK": PLAIN.replace(HEADER, f"时间,电流(A),{names('单体{}')},温度").encode("gbk"),
}
# fmt: on


@pytest.mark.parametrize("shape", SHAPES)
def test_gives_the_packs_readings(opened, shape):
    assert_is(opened(SHAPES[shape])[0], PACK, temps=True)


def test_the_battery_data_format_of_one_cell(opened):
    pack = Pack(cells=1)
    header = "Test Time / s,Voltage / V,Current / A,Step Time / s,Ambient Temperature / degC"
    assert_is(opened(pack.table(header, lambda r: [r.s, r.v, r.a, r.s % 400, 20]))[0], pack)


def test_home_assistant_keeps_only_changes_and_sorts_by_entity(opened):
    rows, last = [], {}
    for r in PACK.rows():
        for n, (name, value) in enumerate(named(r).items()):
            value = "unavailable" if (r.n, name) == (30, "cell_2") else value
            if last.get(name) != value:
                rows.append(f"sensor.max_solar_{name},{r.at:%FT%T}.{n:03}Z,{value}")
            last[name] = value
    rows.append("sensor.kettle_current,2026-03-03T21:40:00.000Z,9")
    history = [",".join(row.split(",")[k] for k in (0, 2, 1)) for row in sorted(rows)]
    recording, _ = opened("\n".join(["entity_id,state,last_changed", *history, ""]))
    rows = np.searchsorted(PACK.time_s, recording.time_s - 0.5)
    assert np.argwhere(np.isnan(recording.cell_v)).tolist() == [[list(rows).index(30), 1]]
    assert np.nanmax(np.abs(recording.cell_v - PACK.cell_v[rows])) < 1e-9
    charge_ah = np.diff(recording.time_s) @ recording.current_a[1:] / 3600
    assert charge_ah == pytest.approx(PACK.charge_ah[-1], abs=0.01)


def test_a_workbook_is_read_from_the_sheet_that_holds_a_log(tmp_path):
    book = openpyxl.Workbook()
    for n in range(500):
        book.active.append(["part", n, "in stock", "yes", "no"])
    sheet = book.create_sheet("Run 1")
    sheet.append([None, "Discharge test"])
    sheet.append([None, "Date", "Time", "Current", "Cell voltages", None, None, None, "Temp"])
    sheet.append([None, None, None, "(A)", 1, 2, 3, 4, "(°C)"])
    for r in PACK.rows():
        sheet.append([None, r.at.date(), r.at.time(), r.a, *r.v.tolist(), r.c])
    book.save(path := tmp_path / "test.xlsx")
    assert_is(gather([open_log(path)]), PACK, temps=True)
    with pytest.raises(InputError, match="no sheet 'Run 2' among 'Sheet' and 'Run 1'"):
        open_log(path, sheet="Run 2")
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(InputError, match="nor a workbook"):
        open_log(path)


def test_a_chargers_second_channel_is_offered(opened):
    text = lines(
        lambda r: [*icharger(r), *(s.replace(";0;0;31", ";3700;0;31") for s in icharger(r, 2))]
    )
    assert "For channel 2, pass `--sheet 2`" in opened(text)[1]
    assert opened(text, sheet="2")[0].cell_v.shape == (140, 5)


def test_a_few_garbled_lines_are_left_out_and_many_are_refused(opened):
    rows = PLAIN.splitlines(keepends=True)
    rows[30] = rows[30].replace(",-8,", ",-8\x7f#,")
    rows[60] = rows[60].rstrip() + rows.pop(61)
    recording, said = opened("".join(rows))
    assert (len(recording.time_s), np.isnan(recording.current_a).sum()) == (138, 1)
    assert "1 unreadable value, the first on line 31" in said
    assert "1 line with no reading" in said
    with pytest.raises(InputError, match="line 22: 'x' in column 'Current'"):
        opened(PLAIN.replace(",-8,", ",x,"))


def test_a_count_that_restarts_runs_on(opened):
    recording, said = opened(PACK.table(HEADER, lambda r: [r.s % 1200, r.a, r.v, r.c]))
    assert recording.time_s[-1] == PACK.time_s[-1] - 40
    assert "set back 2 times" in said


@pytest.mark.parametrize("separator, mark", [(",", "."), (";", ","), ("\t", ".")])
def test_a_long_log_reads_alike_in_its_regular_and_its_irregular_parts(opened, separator, mark):
    pack = Pack(rates=(-0.04, 0.04) * 80)

    def fields(r):
        return [r.at, r.a, r.mv[:3], "" if r.n % 700 == 5 else r.mv[3], '"a"' * (r.n == 1500)]

    header = f"Time,Current (A),{names('Cell {} (mV)')},Note".replace(",", separator)
    recording, _ = opened(pack.table(header, fields, separator).replace(".", mark))
    assert np.argwhere(np.isnan(recording.cell_v))[:, 0].tolist() == [5, 705, 1405, 2105, 2805]
    recording.cell_v[5::700] = pack.cell_v[5::700]
    assert_is(recording, pack)


@pytest.mark.parametrize("form", ["{} {:03}", "{}\xa0{:03}", "{}\u202f{:03},0"])
def test_millivolts_with_a_space_between_thousands_are_no_list(opened, form):
    def fields(r):
        return [r.s, r.a, [form.format(*divmod(int(mv), 1000)) for mv in r.mv]]

    header = f"Time,Current (A),{names('Cell {} (mV)')}".replace(",", ";")
    assert_is(opened(PACK.table(header, fields, ";"))[0], PACK)


def test_a_boards_log_stays_one_with_its_header_in_capitals(saved):
    header = f"time_s,{names('cell_{}_v')},active_balancer,protecting".upper()
    meaning = open_log(saved(PACK.table(header, lambda r: [r.s, r.v, 1, 0]))).meaning
    assert meaning.watched and meaning.active_balancer
