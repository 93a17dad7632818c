"""Cell and pack voltages, from the inputs that measure them."""

from bmsd.board.calibration import Calibration, input_key
from bmsd.board.channels import Channel
from bmsd.board.scanner import Scanner
from bmsd.core.signals import Problem
from bmsd.settings.hardware import Hardware
from drivers.ads1115 import FULL_SCALE

_JUMP_V = 0.05


class Voltages:
    def __init__(self, hardware: Hardware, scanner: Scanner) -> None:
        self._cells = [scanner.channel(wiring) for wiring in hardware.cells]
        self._pack = scanner.channel(hardware.pack_voltage) if hardware.pack_voltage else None
        self.channels = [*self._cells, self._pack] if self._pack else self._cells
        # These cells are their own input less the one below. Indices, here, count from 0.
        self._stacked = [i for i in range(len(self._cells)) if hardware.base_tap(i + 1) < i]
        self._scales: list[tuple[Channel, float, float]] = []
        self._previous: list[float | None] = []

    def recalibrate(self, calibration: Calibration) -> None:
        self._scales = []
        for channel in self._cells:
            fix = calibration.correction(input_key(channel.wiring))
            self._scales.append(
                (channel, channel.volts_per_code * fix.gain, fix.apply(channel.wiring.offset_v))
            )

    def jumped(self) -> bool:
        """Whether a cell that is the difference of two inputs has moved suspiciously far.

        The two are converted at different moments, so a step in the load between them shows in
        that one cell, multiplied by the number of cells below it.
        """
        if not self._stacked or not self._previous:
            return False
        cell_v = self._cell_v(self._input_v())
        return any(
            now is not None and before is not None and abs(now - before) > _JUMP_V
            for now, before in zip(cell_v, self._previous, strict=True)
        )

    def cell_v(self, problems: list[Problem]) -> tuple[float | None, ...]:
        input_v = self._input_v()
        cell_v = self._previous = self._cell_v(input_v)
        if None in cell_v:
            for i, volts in enumerate(cell_v):
                if volts is None:
                    culprit = self._cells[i if input_v[i] is None else i - 1]
                    problems.append(Problem("cell", i + 1, _trouble(culprit)))
        return tuple(cell_v)

    def pack_v(self, problems: list[Problem]) -> float | None:
        if self._pack is None:
            return None
        code = self._pack.code
        if code is None or abs(code) >= FULL_SCALE:
            problems.append(Problem("pack", None, _trouble(self._pack)))
            return None
        return self._pack.volts(code)

    def _input_v(self) -> list[float | None]:
        return [
            code * scale + offset_v
            if (code := channel.code) is not None and -FULL_SCALE < code < FULL_SCALE
            else None
            for channel, scale, offset_v in self._scales
        ]

    def _cell_v(self, input_v: list[float | None]) -> list[float | None]:
        cell_v = input_v.copy()
        for i in self._stacked:
            top, bottom = input_v[i], input_v[i - 1]
            cell_v[i] = None if top is None or bottom is None else top - bottom
        return cell_v


def _trouble(channel: Channel) -> str:
    if channel.code is None:
        return channel.trouble
    return f"{channel.name}: beyond its range of {channel.wiring.range_v:g} V"
