"""Logs as people write them give the clean file's rows, or an error that names the cause."""

import tracemalloc

import pytest

from bmsd.analysis.logs import Row, in_sequence, open_log
from bmsd.errors import InputError

CLEAN = """time_s,current_a,cell_1_v,cell_2_v,temp_1_c
0,-1.5,3.301,3.312,25.0
60,-1.5,3.291,3.302,30.0
120,2.25,3.351,3.362,35.0
"""
ROWS = [
    Row(0, -1.5, (3.301, 3.312), (25,)),
    Row(60, -1.5, (3.291, 3.302), (30,)),
    Row(120, 2.25, (3.351, 3.362), (35,)),
]
HEADER, *LINES = CLEAN.splitlines()


@pytest.fixture
def read(saved):
    return lambda content, **options: list(open_log(saved(content), **options))


def stamped(*stamps, title="Timestamp"):
    rows = (f'"{s}",{line.partition(",")[2]}' for s, line in zip(stamps, LINES, strict=True))
    return "\n".join([HEADER.replace("time_s", title), *rows, ""])


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Windows-1252": CLEAN.replace("temp_1_c", "Temp 1 (°C)").encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in CLEAN.splitlines()
    ),
    "tabs": CLEAN.replace(",", "\t"),
    "columns of spaces": CLEAN.replace(",", "   "),
    "case and spaces": CLEAN.upper().replace(",", " , "),
    "titles": "sep=,\nBench 2, time and cell 1 log\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "comments": CLEAN.replace("\n60", "\n# fan on, door open\n60"),
    "header again": CLEAN.replace("\n60", f"\n{HEADER}\n60"),
    "total": CLEAN + "Total,-0.75,9.9,9.9,90\n",
    "extra columns": f"Voltage,{HEADER},note\n" + "".join(f'6.6,{x},"a,\nb"\n' for x in LINES),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "other units": "Time (ms),Current (mA),Cell 1 (mV),Cell 2 (mV),Temp 1 (°F)\n"
    '0,-1500,3301,3312,77\n"60,000",-1500,"3,291",3302,86\n120000,2250,3351,3362,95\n',
    "bare millivolts": "Time [min];I (A);Cell2;Cell1;T1\n"
    "0;-1,5;3312;3301;25\n1;-1,5;3302;3291;30\n2;2,25;3362;3351;35\n",
    "units on their own line": "time,current,v1,v2,temp\nmin,A,mV,mV,C\n"
    "0,-1.5,3301,3312,25\n1,-1.5,3291,3302,30\n2,2.25,3351,3362,35\n",
    "units in the values": CLEAN.replace("3.291", "3.291 V").replace("-1.5", "\u22121.5"),
    "numbered from 0": CLEAN.replace("cell_1", "cell_0").replace("cell_2", "cell_1"),
    "misspelt": CLEAN.replace("current", "curent"),
    "millivolts called volts": CLEAN.replace("3.", "3"),
    "volts called millivolts": CLEAN.replace("_v", "_mv"),
    "ISO": stamped("2026-12-31T23:59:00Z", "2027-01-01T00:00:00Z", "2027-01-01T01:01:00+01:00"),
    "day first": stamped("01/02/2026 23:59", "02/02/2026 00:00", "02/02/2026 00:01"),
    "month first": stamped("1/2/26 11:59:00 PM", "1/3/26 12:00:00 AM", "1/3/26 12:01:00 AM"),
    "named month": stamped("3 Mar 2026 09:00", "3 Mar 2026 09:01", "3 Mar 2026 09:02"),
    "clock": stamped("23:59:00", "00:00:00", "00:01:00", title="time"),
    "date and time apart": "Date,"
    + stamped("23:59:00", "00:00:00", "00:01:00", title="Time").replace('\n"', '\n21.12.2026,"', 1)
    .replace('\n"', '\n22.12.2026,"'),
    "no last newline": CLEAN.rstrip(),
    "cut between values": CLEAN + "180,2.25,3.3",
    "cut after a comma": CLEAN + "180,2.25,3.351,3.362,",
    "cut in a number": CLEAN + "180,2.25,3.351,3.362,3",
    "cut, then zeros": CLEAN + "180,2.2" + "\0" * 500,
}  # fmt: skip


@pytest.mark.parametrize("form", SAME)
def test_gives_the_clean_files_rows(read, form):
    assert read(SAME[form]) == ROWS


REFUSED = {
    "line 1: the file is empty": "",
    "line 1: no complete row": HEADER + "\n",
    "line 1: no time_s column": "current_a,cell_1_v\n1,3.3\n1,3.3\n",
    "line 1: 'when' may be the time": CLEAN.replace("time_s", "when"),
    "line 1: no cell_1_v column": "time_s,speed\n0,33\n",
    "line 1: .*cell 3 but none for cell 2": CLEAN.replace("cell_2", "cell_3"),
    "line 1: .*both mean the same cell": CLEAN.replace("cell_2", "cell_1"),
    "line 1: .*may be in A or mA": "time,current,cell 1\n0,500,3300\n",
    "line 1: 33 V is too much for one cell": "time_s,voltage\n0,33\n",
    "line 1: this is not text": b"PK\x03\x04\x14\0\0\0\x08\0" + bytes(range(14, 250)),
    "line 3: 'oops' in column 'cell_1_v'": CLEAN.replace("3.291", "oops"),
    "line 3: '1e300'": CLEAN.replace("3.291", "1e300"),
    "line 3: the row has no time": CLEAN.replace("60,", ","),
    "line 3: 6 values under 5 names": CLEAN.replace("3.291", "3,291"),
    "line 3: a quote is never closed": CLEAN.replace("3.291", '"3.291'),
    "line 4: time goes backwards": CLEAN.replace("120,", "30,"),
    "line 5: longer than": CLEAN + "9" * 100_000,
    "line 3: .*day or the month first": stamped("01/02/2026", "05/04/2026", "06/04/2026"),
}  # fmt: skip


@pytest.mark.parametrize("cause", REFUSED)
def test_refuses_with_file_line_and_cause(read, cause):
    with pytest.raises(InputError, match=f"log.csv, {cause}"):
        read(REFUSED[cause])


@pytest.mark.parametrize("text", ["", "nan", "-inf", "N/A", "-"])
def test_an_unknown_value_is_not_zero(read, text):
    assert read(CLEAN.replace("3.291", text))[1].cell_v == (None, 3.302)


def test_a_last_value_without_its_trailing_zeros_is_whole(read):
    rows = read("time_s,cell_1_v\n5,3.33\n6,3.325\n7,3.31\n8,3.305\n9,3.3")
    assert rows[-1] == Row(9, None, (3.3,))


def test_a_spreadsheets_day_count_is_time(read):
    first, second = read("Date,cell_1_v\n46000.5,3.3\n46000.75,3.3\n")
    assert (first.time_s, second.time_s) == (0, 6 * 3600)


def test_foreign_names_and_sign(read):
    text = "Zeit;Strom;U (mV);soc_ref;bled_1_ah\n7;2;3300;0.5;0.1\n"
    names = {"time_s": "zeit", "current_a": "Strom", "cell_1_v": "U (mV)"}
    assert read(text, columns=names, invert_current=True) == [Row(7, -2, (3.3,), (), 0.5, (0.1,))]
    with pytest.raises(InputError, match="no such column among 'time_s'"):
        read(CLEAN, columns={"current_a": "Strom"})


def test_logs_follow_each_other_and_a_gap_carries_no_charge():
    later = [Row(1000, 5.0, (3.3, 3.3))]
    joined = [(row.time_s, row.current_a) for row in in_sequence([ROWS[:2], ROWS[:2], later])]
    assert joined == [(0, -1.5), (60, -1.5), (60, -1.5), (120, -1.5), (1000, 0), (1000, 5)]


@pytest.mark.long
def test_memory_does_not_grow_with_the_log(tmp_path):
    def peak_bytes(rows):
        path = tmp_path / "long.csv"
        path.write_text("time_s,cell_1_v\n" + "".join(f"{n},3.3\n" for n in range(rows)))
        tracemalloc.start()
        assert sum(1 for _ in open_log(path)) == rows
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(80_000) < peak_bytes(20_000) + 4 * 60_000 < 4_000_000  # not a float a row


def test_a_column_that_is_empty_throughout_is_no_sensor(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("time_s,current_a,cell_1_v,temp_1_c,temp_2_c\n0,,3.3,n/a,\n1,,3.2,,25\n")
    log = open_log(path)
    assert (log.has_current, log.temperatures) == (False, 1)
    assert list(log) == [Row(0, None, (3.3,), (None,)), Row(1, None, (3.2,), (25,))]


def test_a_spreadsheet_error_in_the_first_column_is_no_comment(read):
    with pytest.raises(InputError, match=r"line 3: '#DIV/0!' in column 'time_s'"):
        read(CLEAN.replace("\n60,", "\n#DIV/0!,"))
