"""Writes samples as a log. Each row is in the file at once, so that no way of ending loses any."""

import csv
from collections import defaultdict
from math import isnan
from pathlib import Path

from bmsd.connect.balancer import drawn_a
from bmsd.connect.watcher import STALE_S
from bmsd.errors import InputError
from drivers.bms.sample import Sample

_CURRENT = 1  # its column


class Record:
    def __init__(self, path: Path) -> None:
        self.path, self.rows = path, 0
        self._sign, self._flagged = 1, False
        self._bled_ah, self._last_s = defaultdict[int, float](float), 0.0
        try:
            path.open("x").close()
        except FileExistsError:
            raise InputError(f"{path} exists already; choose another name with --out") from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def add(self, time_s: float, sample: Sample, sign: int) -> None:
        """`sign` is what the board's current has been multiplied by."""
        if sign != self._sign and self.rows:
            self._invert()
        self._sign = sign
        cells, bled = range(1, len(sample.cell_v) + 1), sample.balancing
        row: dict[str, object] = {"time_s": round(time_s, 2), "current_a": sample.current_a}
        row |= {f"cell_{n}_v": sample.cell_v[n - 1] for n in cells}
        row |= {f"temp_{n}_c": "" if isnan(c) else c for n, c in enumerate(sample.temps_c, 1)}
        if not self.rows:
            self._flagged = bled is not None
        if self._flagged:
            row |= {f"balancing_{n}": int(n in (bled or ())) for n in cells}
        if sample.active_balancer:
            for n, amps in drawn_a(sample).items():
                self._bled_ah[n] += amps * min(time_s - self._last_s, STALE_S) / 3600
            row |= {f"bled_{n}_ah": round(self._bled_ah[n], 6) for n in cells}
            row["active_balancer"] = 1
        self._last_s = time_s
        row["protecting"] = 0  # so that whatever is made of this log says so
        with self.path.open("a", newline="") as file:
            lines: list[list[object]] = (
                [list(row.values())] if self.rows else [list(row), list(row.values())]
            )
            csv.writer(file, lineterminator="\n").writerows(lines)
        self.rows += 1

    def close(self) -> None:
        if not self.rows:
            self.path.unlink(missing_ok=True)

    def _invert(self) -> None:
        """The board has turned out to count the other way."""
        with self.path.open(newline="") as file:
            head, *rows = csv.reader(file)
        for row in rows:
            row[_CURRENT] = str(-float(row[_CURRENT]) + 0.0)
        draft = self.path.with_name(f".{self.path.name}.new")
        with draft.open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([head, *rows])
        draft.replace(self.path)
