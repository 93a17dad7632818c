"""Cell and pack voltages, from the inputs that measure them."""

from statistics import median

from bmsd.board.calibration import Calibration, input_key
from bmsd.board.channels import Channel
from bmsd.board.scanner import Scanner
from bmsd.core.signals import Problem
from bmsd.settings.hardware import Hardware
from bmsd.settings.schema import Limits
from drivers.ads1115 import FULL_SCALE

_JUMP_V = 0.05
_SETTLE = "run `bmsd calibrate` with --reset or --confirm"

Scales = list[tuple[Channel, float, float]]  # an input, its volts for each code, and its offset


class Voltages:
    def __init__(self, hardware: Hardware, scanner: Scanner) -> None:
        self._cells = [scanner.channel(wiring) for wiring in hardware.cells]
        self._pack = scanner.channel(hardware.pack_voltage) if hardware.pack_voltage else None
        self.channels = [*self._cells, self._pack] if self._pack else self._cells
        # These cells are their own input less the one below. Indices, here, count from 0.
        self._stacked = [i for i in range(len(self._cells)) if hardware.base_tap(i + 1) < i]
        self._previous: list[float | None] = []
        self._first: list[float | None] = []  # of two conversions in this scan

    def recalibrate(self, calibration: Calibration, doubted: list[int], limits: Limits) -> None:
        """Comes first. A `doubted` cell is unknown while it is unsafe without its correction."""
        self._scales, self._doubted = self._scales_under(calibration), doubted
        self._plain_scales = self._scales_under(Calibration())
        self.safe_v = limits.cell_deep_v, limits.cell_max_v

    def jumped(self) -> bool:
        """Whether to convert again, as a cell that is the difference of two inputs stands apart.

        The two are converted at different moments, so a step in the load between them shows in
        that one cell, multiplied by the number of cells below it.
        """
        self._first = []
        if self._stacked and self._previous:
            cell_v = self._cell_v(_input_v(self._scales))
            self._first = cell_v if _apart(self._previous, cell_v) else []
        return bool(self._first)

    def cell_v(self, problems: list[Problem]) -> tuple[float | None, ...]:
        input_v = _input_v(self._scales)
        cell_v = self._cell_v(input_v)
        if self._first:  # a pulse has two edges, so the repeat may be torn as well
            for i, (expected_v, now_v) in _apart(self._previous, cell_v).items():
                if i in self._stacked and (first_v := self._first[i]) is not None:
                    cell_v[i] = sorted((expected_v, first_v, now_v))[1]
        self._previous = cell_v
        for i, volts in enumerate(cell_v):
            if volts is None:
                culprit = self._cells[i if input_v[i] is None else i - 1]
                problems.append(Problem("cell", i + 1, _trouble(culprit)))
                if culprit.code is not None and self._stacked:
                    problems.append(Problem("overrange", None, _trouble(culprit)))
        return self._unless_unsafe(cell_v, problems) if self._doubted else tuple(cell_v)

    def pack_v(self, problems: list[Problem]) -> float | None:
        if self._pack is None:
            return None
        code = self._pack.code
        if code is None or abs(code) >= FULL_SCALE:
            problems.append(Problem("pack", None, _trouble(self._pack)))
            return None
        return self._pack.volts(code)

    def _scales_under(self, calibration: Calibration) -> Scales:
        fixes = [(each, calibration.correction(input_key(each.wiring))) for each in self._cells]
        return [
            (each, each.volts_per_code * fix.gain, fix.apply(each.wiring.offset_v))
            for each, fix in fixes
        ]

    def _unless_unsafe(
        self, cell_v: list[float | None], problems: list[Problem]
    ) -> tuple[float | None, ...]:
        plain_v = self._cell_v(_input_v(self._plain_scales))
        trusted_v, (low_v, high_v) = cell_v.copy(), self.safe_v
        for cell in self._doubted:
            volts, shown_v = plain_v[cell - 1], cell_v[cell - 1]
            if volts is None or shown_v is None:
                continue
            # Where the corrected value is unsafe too, the limits will say so themselves.
            if shown_v <= high_v < volts or volts < low_v <= shown_v:
                trusted_v[cell - 1] = None
                why = f"it reads {volts:.2f} V without its doubtful calibration; {_SETTLE}"
                problems.append(Problem("cell", cell, why))
        return tuple(trusted_v)

    def _cell_v(self, input_v: list[float | None]) -> list[float | None]:
        cell_v = input_v.copy()
        for i in self._stacked:
            top, bottom = input_v[i], input_v[i - 1]
            cell_v[i] = None if top is None or bottom is None else top - bottom
        return cell_v


def _apart(
    before_v: list[float | None], now_v: list[float | None]
) -> dict[int, tuple[float, float]]:
    """Each cell that has not moved as most have: where it would be if it had, and where it is."""
    pairs = enumerate(zip(before_v, now_v, strict=True))
    known = {i: (then, now) for i, (then, now) in pairs if then is not None and now is not None}
    usual_v = median([0.0, *(now - then for then, now in known.values())])
    return {
        i: (then + usual_v, now)
        for i, (then, now) in known.items()
        if abs(now - then - usual_v) > _JUMP_V
    }


def _input_v(scales: Scales) -> list[float | None]:
    return [
        code * scale + offset_v
        if (code := channel.code) is not None and -FULL_SCALE < code < FULL_SCALE
        else None
        for channel, scale, offset_v in scales
    ]


def _trouble(channel: Channel) -> str:
    if channel.code is None:
        return channel.trouble
    return f"{channel.name}: beyond its range of {channel.wiring.range_v:g} V"
