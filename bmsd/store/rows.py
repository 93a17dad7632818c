"""Readings as they lie on the card: whole numbers, packed in compressed blocks."""

import math
import zlib
from collections.abc import Iterable, Sequence

import msgspec
from msgspec import Struct

from bmsd.core.signals import Reading

# Stored steps per second, ampere, volt, kelvin, whole charge and ampere-hour.
PER_S, PER_A, PER_V, PER_C, PER_SOC, PER_AH = 1000, 10_000, 10_000, 10, 10_000, 1_000_000


class Row(Struct, array_like=True, gc=False):
    """One interval: its length, mean current and charge bled, and the other values at its end."""

    span: int
    current: int | None
    soc: int | None
    volts: tuple[int | None, ...]
    temps: tuple[int | None, ...]
    bled: tuple[int, ...]


class Sample(Struct, frozen=True, gc=False):
    """A row in SI units. `current_a` is the mean since the sample before."""

    time_s: float
    current_a: float | None
    cell_v: tuple[float | None, ...]
    temps_c: tuple[float | None, ...]  # of each cell; in a fault's trace, of each sensor
    bled_ah: tuple[float, ...]  # since the first sample
    soc: float | None = None


def whole(value: float | None, per_unit: int) -> int | None:
    return None if value is None or not math.isfinite(value) else round(value * per_unit)


def wholes(values: Iterable[float | None], per_unit: int) -> tuple[int | None, ...]:
    return tuple(whole(value, per_unit) for value in values)


def pack(rows: Sequence[Row]) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(rows))


def unpack(data: bytes) -> list[Row]:
    """A damaged block gives no rows, so that the rest of its visit stays readable."""
    try:
        return msgspec.msgpack.decode(zlib.decompress(data), type=list[Row])
    except (zlib.error, msgspec.DecodeError):
        return []


def merge(rows: Sequence[Row]) -> Row:
    """One row that carries the time and charge of all."""
    last = rows[-1]
    span = sum(row.span for row in rows)
    known = [(row.current, row.span) for row in rows if row.current is not None]
    current = round(sum(a * s for a, s in known) / span) if known and span else last.current
    bled = tuple(map(sum, zip(*(row.bled for row in rows), strict=True)))
    return Row(span, current, last.soc, last.volts, last.temps, bled)


def to_sample(row: Row, time_ms: int, bled: Iterable[int]) -> Sample:
    return Sample(
        time_ms / PER_S,
        None if row.current is None else row.current / PER_A,
        tuple([None if volts is None else volts / PER_V for volts in row.volts]),
        tuple([None if temp is None else temp / PER_C for temp in row.temps]),
        tuple([total / PER_AH for total in bled]),
        None if row.soc is None else row.soc / PER_SOC,
    )


def trace_rows(readings: Sequence[Reading]) -> list[Row]:
    times_ms = [round(reading.time_s * PER_S) for reading in readings]
    return [
        Row(
            time_ms - before_ms,
            whole(reading.current_a, PER_A),
            None,
            wholes(reading.cell_v, PER_V),
            wholes(reading.temps_c, PER_C),
            (),
        )
        for reading, time_ms, before_ms in zip(
            readings, times_ms, [times_ms[0], *times_ms], strict=False
        )
    ]
