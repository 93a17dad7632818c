"""Finds a log's header and, from its first rows, how its numbers are written."""

import csv
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from statistics import median

from msgspec import Struct

from bmsd.analysis.logs.columns import UNITS, Column, choose, find_columns, recognise, words
from bmsd.analysis.logs.lines import read_lines
from bmsd.analysis.logs.numbers import decimal_mark, number
from bmsd.analysis.logs.stamps import is_stamp
from bmsd.errors import InputError

MAX_TITLE_LINES = 200
_SAMPLE_ROWS = 100
_DELIMITERS = ",;\t| "


class Layout(Struct):
    header_line: int  # the last line that is not data
    delimiter: str
    titles: list[str]
    columns: dict[str, list[Column]]  # by kind
    sample: list[list[str]] = []
    decimal: str = "."
    stamped: bool = False
    origin_s: float = 0.0  # of a day count, which like a stamp counts from the first row

    def texts(self, kind: str) -> Iterator[str]:
        for column in self.columns[kind]:
            yield from (row[column.index] for row in self.sample if column.index < len(row))

    def grouping(self, column: Column) -> str:
        """The marks that separate thousands in this column. No cell has a thousand volts."""
        if column.kind == "cell" and column.unit == "mv":
            return ".,"
        if column.kind == "time" or column.scale[1] == 1000:
            return "," if self.decimal == "." else "."
        return ""


def read_layout(path: Path, renames: Mapping[str, str]) -> Layout:
    with closing(read_lines(path)) as lines:
        layout = _find_header(path, lines, renames)
        rows = (_split(line, layout.delimiter) for line in islice(lines, _SAMPLE_ROWS))
        layout.sample = list(rows)
    try:
        _take_units_row(layout)
        layout.sample = [
            row
            for row in layout.sample
            if any(map(str.isdigit, "".join(row))) and not row[0].lstrip().startswith("#")
        ]
        _settle_numbers(layout)
    except ValueError as error:
        raise InputError(f"{path}, line {layout.header_line}: {error}") from None
    return layout


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _find_header(path: Path, lines: Iterator[str], renames: Mapping[str, str]) -> Layout:
    mapping = {}
    for ours, theirs in renames.items():
        if (column := recognise(ours)) is None:
            raise InputError(
                f"--column {ours}={theirs}: {ours!r} is not a column of ours; "
                "use time_s, current_a, cell_N_v, temp_N_c or soc_ref"
            )
        mapping[words(theirs)] = column
    nearest: tuple[int, int, list[str], set[str]] | None = None
    for line_number, line in enumerate(islice(lines, MAX_TITLE_LINES), 1):
        for delimiter in _DELIMITERS:
            titles = _split(line, delimiter)
            found = find_columns(titles, mapping)
            kinds = {"time" if c.kind == "date" else c.kind for c in found}
            if delimiter == " " and len(found) < len([t for t in titles if t]) - 1:
                continue  # a sentence, not a header
            if {"time", "cell"} <= kinds:
                try:
                    _check_renames(renames, titles)
                    return Layout(line_number, delimiter, titles, choose(found, titles))
                except ValueError as error:
                    raise InputError(f"{path}, line {line_number}: {error}") from None
            score = 1000 * len(found) + len(titles)
            if line.strip() and (nearest is None or score > nearest[0]):
                nearest = (score, line_number, titles, kinds)
    if nearest is None:
        raise InputError(f"{path}, line 1: the file is empty; a log starts with time_s,cell_1_v")
    _, line_number, titles, kinds = nearest
    if not kinds and not all(
        letter.isprintable() or letter.isspace() for letter in "".join(titles)
    ):
        raise InputError(f"{path}, line {line_number}: this is not text; save it as CSV")
    missing = "cell_1_v" if "time" in kinds else "time_s"
    raise InputError(
        f"{path}, line {line_number}: no {missing} column among {_listed(titles)}; a log needs "
        f"a header such as time_s,current_a,cell_1_v, or --column {missing}=NAME"
    )


def _listed(titles: list[str]) -> str:
    return ", ".join(repr(t.strip()[:30]) for t in titles[:12]) + ", ..." * (len(titles) > 12)


def _check_renames(renames: Mapping[str, str], titles: list[str]) -> None:
    for ours, theirs in renames.items():
        if words(theirs) not in map(words, titles):
            raise ValueError(f"--column {ours}={theirs}: no such column among {_listed(titles)}")


def _take_units_row(layout: Layout) -> None:
    """Some loggers put the units on a line of their own, under the names."""
    units = [words(text) for text in layout.sample[0]] if layout.sample else []
    columns = [c for group in layout.columns.values() for c in group if c.index < len(units)]
    given = [c for c in columns if units[c.index] in UNITS[c.kind]]
    if any(column.kind == "cell" for column in given):
        for column in given:
            column.unit = units[column.index]
        layout.header_line += 1


def _typical(layout: Layout, kind: str, grouping: str = "") -> float | None:
    values = []
    for text in layout.texts(kind):
        with suppress(ValueError):  # the reader reports it, with its line
            if value := number(text, grouping):
                values.append(abs(value))
    return median(values) if values else None


def _settle_numbers(layout: Layout) -> None:
    cells, (time,) = layout.columns["cell"], layout.columns["time"]
    layout.stamped = any(is_stamp(text) for text in layout.texts("time"))
    kinds = ["cell", "current", "temp", "soc_ref", *([] if layout.stamped else ["time"])]
    in_volts = [text for text in layout.texts("cell") if cells[0].scale[1] == 1]
    layout.decimal = (
        decimal_mark(text for kind in kinds for text in layout.texts(kind))
        or next((mark for text in in_volts for mark in ".," if mark in text), None)
        or ("," if layout.delimiter == ";" else ".")
    )
    if not layout.stamped and time.unit is None:
        start = _typical(layout, "time") or 0.0
        if start > 1e11:  # as seconds since 1970, thousands of years away
            time.unit = "ms"
        elif 36526 < start < 73051 and _counts_days(layout):
            time.unit = "d"
            layout.origin_s = 86400 * (number(next(layout.texts("time"))) or start)
    if len({column.scale for column in cells}) == 1:
        _settle_volts(layout, cells)


def _counts_days(layout: Layout) -> bool:
    """Whether times are a spreadsheet's days since 1900, which its users take for dates."""
    title = words(layout.columns["time"][0].title)
    days = {text.replace(",", ".").partition(".")[0] for text in layout.texts("time")}
    return "date" in title or ("stamp" in title and len(days) <= len(layout.sample) / 10 + 1)


def _settle_volts(layout: Layout, cells: list[Column]) -> None:
    first = cells[0]
    typical = _typical(layout, "cell", layout.grouping(first))
    if typical is None:
        return
    if first.unit is None and 500 < typical < 6000:
        for column in layout.columns["current"]:
            if column.unit is None:
                raise ValueError(
                    f"the cells are in millivolts, so {column.title!r} may be in A or mA; "
                    "add the unit to its name, as in 'Current (mA)'"
                )
        for column in cells:
            column.unit = "mv"
    elif typical / first.scale[1] > 500:
        raise ValueError(
            f"{first.title!r} says volts, but values such as {typical:g} look like millivolts; "
            "name the columns cell_1_mv, cell_2_mv, ..."
        )
    elif typical / first.scale[1] > 6:
        raise ValueError(
            f"{typical / first.scale[1]:g} V is too much for one cell; each cell column must "
            "hold that cell's own voltage, not the pack's or a tap's"
        )
    elif first.scale[1] > 1 and typical < 6:
        raise ValueError(
            f"{first.title!r} says millivolts, but values such as {typical:g} look like volts; "
            "name the columns cell_1_v, cell_2_v, ..."
        )
