"""Opens a log, and gives its readings in blocks of bounded size."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bmsd.analysis.logs.account import Account, Unclear, counted, listed
from bmsd.analysis.logs.column import Column
from bmsd.analysis.logs.hints import Hints
from bmsd.analysis.logs.meaning import understand
from bmsd.analysis.logs.names import SAME
from bmsd.analysis.logs.placeholders import Blanker, Deaths
from bmsd.analysis.logs.recording import Recording, Row
from bmsd.analysis.logs.records import BadLine
from bmsd.analysis.logs.sources import Source, sources
from bmsd.analysis.logs.spool import Array
from bmsd.analysis.logs.table import Table
from bmsd.errors import InputError


class Log:
    """Iteration gives rows, and `blocks` arrays. Either can be repeated."""

    def __init__(self, path: Path, table: Table, hints: Hints, account: Account) -> None:
        self.path, self.account, self.table = path, account, table
        self.meaning = meaning = understand(table, hints, account)
        self.rows = table.spool.rows
        self.cells, self.temperatures = len(meaning.cells.columns), len(meaning.probes)
        self.has_current = bool(meaning.current.columns)
        self._literal = hints.literal and table.own
        deaths = Deaths(self.cells)
        zeros = any(column.low <= 0 for column in meaning.cells.columns)
        for block in table.spool if zeros else ():
            deaths.follow(_scaled(block, meaning.cells.columns)[1])
        self._dead_from = deaths.rows()
        self._count_placeholders()

    def __iter__(self) -> Iterator[Row]:
        for block in self.blocks():
            yield from block.rows()

    def blocks(self, blankers: Sequence[Blanker] = ()) -> Iterator[Recording]:
        m, spool = self.meaning, self.table.spool
        for_cells, for_probes = blankers or (Blanker(self.cells), Blanker(self.temperatures))
        for_highest, for_lowest, for_hottest = (Blanker(1) for _ in range(3))
        for start, stop in spool.spans():
            block = spool.read(start, stop)
            raw, volts = _scaled(block, m.cells.columns)
            balancing = _scaled(block, m.balancing)[0] > 0
            if m.cells.signed:
                balancing = (volts < -1.5) & (volts > -6)
                volts[balancing] *= -1
            raw_c, temps_c = _scaled(block, m.probes)
            if not self._literal:
                volts[:, m.cells.blank] = np.nan
                for_cells.volts(raw, volts, np.arange(start, stop)[:, None] >= self._dead_from)
                for_probes.temps(raw_c, temps_c)
            highest, lowest, hottest = (_single(block, c) for c in (m.highest, m.lowest, m.hottest))
            for_highest.volts(*highest)
            for_lowest.volts(*lowest)
            for_hottest.temps(*hottest)
            times_s, gaps = m.timeline.read(start, stop)
            yield Recording(
                time_s=times_s,
                gap=gaps,
                current_a=m.current.amps(*_scaled(block, m.current.columns), block, times_s),
                cell_v=m.cells.volts(volts),
                temps_c=temps_c,
                soc_ref=_single(block, m.soc_ref)[1][:, 0],
                bled_ah=_scaled(block, m.bled)[1],
                balancing=balancing,
                highest_v=highest[1][:, 0],
                lowest_v=lowest[1][:, 0],
                hottest_c=hottest[1][:, 0],
            )

    def _count_placeholders(self) -> None:
        blankers = Blanker(self.cells), Blanker(self.temperatures)
        ends_v = np.array([c.scaled(np.array([c.low, c.high])) for c in self.meaning.cells.columns])
        doubtful = self.temperatures or np.any((ends_v < 1) | (ends_v > 6))
        for _ in self.blocks(blankers) if doubtful else ():
            pass
        for blanker, noun in zip(blankers, ("cell", "probe"), strict=True):
            if numbers := (np.flatnonzero(blanker.counts) + 1).tolist():
                total = counted(int(blanker.counts.sum()), "placeholder")
                where = f"{noun}{'s' * (len(numbers) > 1)} {listed(numbers)}"
                self.account.omit("placeholders", f"{total} for no reading, on {where}.")


def _scaled(block: Array, columns: list[Column]) -> tuple[Array, Array]:
    """As written, and in our units."""
    raw = block[:, [column.index for column in columns]]
    if all(column.scale == SAME for column in columns):
        return raw, raw.copy()
    times, over, offset = np.array([column.scale for column in columns]).T
    return raw, np.round((raw + offset) * times / over, 9)


def _single(block: Array, columns: list[Column]) -> tuple[Array, Array]:
    if columns:
        return _scaled(block, columns)
    return np.full((len(block), 1), np.nan), np.full((len(block), 1), np.nan)


def open_log(path: Path | str, *, columns: Mapping[str, str] | None = None, **told: Any) -> Log:
    """`columns` maps our names to the file's, and `told` holds any other field of Hints."""
    path, hints = Path(path), Hints(columns or {}, **told)
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: not a regular file; give the path of a CSV log")
    errors = []
    for source in sources(path, hints):
        try:
            return _open(path, source, hints)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _open(path: Path, source: Source, hints: Hints) -> Log:
    line, reshaped = 1, False
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", RuntimeWarning)  # NaN stands for unknown here
            account = Account(str(path).encode(errors="replace").decode())
            lines, layout = source(account)
            line, reshaped = max(1, layout.header_line), layout.reshaped
            return Log(path, Table(lines(), layout, hints, account), hints, account)
    except (Unclear, BadLine) as error:
        where = "" if reshaped else f", line {getattr(error, 'line', line)}"
        raise InputError(f"{path}{where}: {error}") from None
    except OSError as error:
        raise InputError(
            f"{path}: no room to read it ({error.strerror}); set TMPDIR to a folder with space"
        ) from None
