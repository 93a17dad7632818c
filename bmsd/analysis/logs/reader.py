"""Streams a log's rows."""

import csv
import re
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing
from itertools import islice
from math import inf, isfinite
from operator import itemgetter
from pathlib import Path

from msgspec import Struct, structs

from bmsd.analysis.logs.columns import Column
from bmsd.analysis.logs.layout import Layout, read_layout
from bmsd.analysis.logs.lines import read_lines
from bmsd.analysis.logs.numbers import is_unknown, looks_cut, number
from bmsd.analysis.logs.stamps import Stamps
from bmsd.errors import InputError

_KINDS = ("time", "current", "cell", "temp", "soc_ref", "bled")
_SUMMARIES = ("total", "totals", "sum", "average", "mean", "min", "max")  # rows under a table
_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")  # looks like a comment, but spoils a row
_MAX_MAGNITUDE = 1e15  # beyond any reading, and short of overflow in what is computed from it


class Row(Struct, frozen=True, gc=False):
    """The interval that ends at `time_s`. None is unknown."""

    time_s: float
    current_a: float | None
    cell_v: tuple[float | None, ...]
    temps_c: tuple[float | None, ...] = ()
    soc_ref: float | None = None
    bled_ah: tuple[float | None, ...] = ()  # each cell's running total


class Log:
    """Each iteration reads the file anew."""

    def __init__(self, path: Path, layout: Layout, invert_current: bool) -> None:
        self.path = path
        self._layout = layout
        self._sign = -1.0 if invert_current else 1.0
        self._drop_unfitted_sensors()
        self.cells = len(layout.columns["cell"])
        self.temperatures = len(layout.columns["temp"])
        self.has_current = bool(layout.columns["current"])
        self.has_soc_ref = bool(layout.columns["soc_ref"])

    @property
    def _columns(self) -> list[Column]:
        return [column for kind in _KINDS for column in self._layout.columns[kind]]

    def _drop_unfitted_sensors(self) -> None:
        """A column that is empty throughout is a sensor that was never there, not a broken one."""
        columns = self._layout.columns
        empty = [*columns["current"], *columns["temp"]]
        with closing(self._records()) as records:
            for _, fields in records:
                if not (empty := [c for c in empty if is_unknown(fields[c.index])]):
                    return
        for kind in ("current", "temp"):
            columns[kind] = [column for column in columns[kind] if column not in empty]

    def __iter__(self) -> Iterator[Row]:
        layout, columns, sign = self._layout, self._columns, self._sign
        has_current, has_soc_ref = self.has_current, self.has_soc_ref
        cells_at = 1 + has_current
        temps_at = cells_at + self.cells
        soc_at = temps_at + self.temperatures
        bled_at = soc_at + has_soc_ref
        pick = itemgetter(*(column.index for column in columns))
        plain = layout.decimal == "." and not layout.stamped
        plain = plain and all(column.scale == (1, 1, 0) for column in columns)
        stamps, last_s = Stamps(), -inf
        values: tuple[float | None, ...] | None
        for line, fields in self._records():
            values = None
            if plain:
                try:
                    values = numbers = tuple(map(float, pick(fields)))
                    if not abs(sum(numbers)) < _MAX_MAGNITUDE:
                        values = None
                except ValueError:
                    pass
            try:
                values = values or self._parse(fields, stamps)
            except ValueError as error:
                raise InputError(f"{self.path}, line {line}: {error}") from None
            if (time_s := values[0]) is None:
                continue
            if time_s < last_s:
                raise InputError(
                    f"{self.path}, line {line}: time goes backwards, from {last_s:.12g} s to "
                    f"{time_s:.12g} s; sort the rows by time, or split the log where it restarts"
                )
            last_s = time_s
            current_a = values[1] if has_current else None
            yield Row(
                time_s,
                current_a and current_a * sign,
                values[cells_at:temps_at],
                values[temps_at:soc_at],
                values[soc_at] if has_soc_ref else None,
                values[bled_at:],
            )
        if not isfinite(last_s):
            raise InputError(
                f"{self.path}, line {layout.header_line}: no complete row follows the header"
            )

    def _records(self) -> Generator[tuple[int, list[str]], None, None]:
        """Each row's line and fields, padded to the header's width, less a last one cut short."""
        layout, width = self._layout, len(self._layout.titles)
        needed = max(column.index for column in self._columns) + 1
        text, ended = "", False

        def lines() -> Iterator[str]:
            nonlocal text, ended
            for latest in islice(read_lines(self.path), layout.header_line, None):
                text = latest
                yield text
            ended = True

        reader = csv.reader(lines(), delimiter=layout.delimiter, skipinitialspace=True)
        recent: deque[list[str]] = deque(maxlen=50)
        short: tuple[int, list[str]] | None = None  # kept only if another row follows
        line = layout.header_line
        try:
            for fields in reader:
                start, line = line + 1, reader.line_num + layout.header_line
                if ended and line > start:
                    raise InputError(f"{self.path}, line {start}: a quote is never closed")
                if (text[:1] == "#" and not _SHEET_ERROR.match(text)) or not (
                    any(fields) and text.strip()
                ):
                    continue
                if short:
                    yield short
                    short = None
                if len(fields) > width and any(map(str.strip, fields[width:])):
                    raise InputError(
                        f"{self.path}, line {line}: {len(fields)} values under {width} names; "
                        "look for two joined lines, or decimal commas between commas"
                    )
                if len(fields) < needed:
                    short = line, fields + [""] * (width - len(fields))
                elif text[-1] in "\r\n" or not (ended or self._cut(fields, needed, recent)):
                    recent.append(fields)
                    yield line, fields
        except csv.Error:
            raise InputError(f"{self.path}, line {line + 1}: a quote is never closed") from None

    def _cut(self, fields: list[str], needed: int, recent: deque[list[str]]) -> bool:
        if recent and len(fields) < len(recent[-1]):
            return True
        earlier = [*self._layout.sample[:-1], *recent]
        column = [row[needed - 1] for row in earlier if len(row) >= needed]
        return len(fields) == needed and looks_cut(fields[-1], column)

    def _parse(self, fields: list[str], stamps: Stamps) -> tuple[float | None, ...]:
        """The careful path. The time is None for a line that holds no reading."""
        layout = self._layout
        time, *others = self._columns
        if all(fields[c.index].strip("\ufeff ") == c.title for c in others):
            return (None,)  # the header again, as after a logger's restart
        values = [self._value(fields[column.index], column) for column in others]
        text = fields[time.index].strip()
        known = any(value is not None for value in values)
        if not known and not text[:1].isdigit():
            return (None,)
        if text.casefold().rstrip(":") in _SUMMARIES:
            return (None,)
        if layout.stamped and text:
            day = "".join(f"{fields[c.index].strip()} " for c in layout.columns["date"])
            return stamps.seconds(text if len(text) > 15 else day + text), *values
        if (time_s := self._value(text, time)) is None:
            raise ValueError(f"the row has no time in {time.title!r}; fill it in or delete the row")
        return round(time_s - layout.origin_s, 3) if layout.origin_s else time_s, *values

    def _value(self, text: str, column: Column) -> float | None:
        try:
            value = number(text, self._layout.grouping(column), column.unit or "")
            if value is not None and abs(value) > _MAX_MAGNITUDE:
                raise ValueError(text)
        except ValueError:
            fix = "delete the row" if column.kind == "time" else "leave it empty if it is unknown"
            raise ValueError(
                f"{text.strip()[:40]!r} in column {column.title!r} is not a usable number; "
                f"correct it, or {fix}"
            ) from None
        if value is None or column.scale == (1, 1, 0):
            return value
        times, over, offset = column.scale
        return round((value + offset) * times / over, 9)


def open_log(
    path: Path | str, *, columns: Mapping[str, str] | None = None, invert_current: bool = False
) -> Log:
    """Reads the header now and the rows on iteration. `columns` maps our names to the file's."""
    path = Path(path)
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: not a regular file; give the path of a CSV log")
    return Log(path, read_layout(path, columns or {}), invert_current)


def in_sequence(logs: Iterable[Iterable[Row]]) -> Iterator[Row]:
    """The rows of logs that follow each other in time. One that restarts its clock is moved."""
    end_s = -inf
    for log in logs:
        shift_s = None
        for row in log:
            if shift_s is None:
                shift_s = max(0.0, end_s - row.time_s)
                if -inf < end_s < row.time_s and row.current_a:
                    yield structs.replace(row, current_a=0.0)  # none is known to flow in a gap
            end_s = row.time_s + shift_s
            yield structs.replace(row, time_s=end_s) if shift_s else row
