"""Line and bar charts as self-contained SVG. Text is escaped; None and NaN leave a gap."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
GREY = "#a3acb5"
_INK, _GRID = "#46505a", "#e3e7ea"
_LEFT, _RIGHT, _TOP, _BOTTOM = 42, 12, 24, 20
_LETTER = 6.0  # a generous width


class Line(NamedTuple):
    x: Sequence[float]
    y: Sequence[float | None]
    label: str = ""  # for the legend
    colour: str = GREY


class Bar(NamedTuple):
    label: str
    value: float | None
    low: float | None = None  # a whisker needs both ends
    high: float | None = None
    colour: str = GREY


def line_chart(
    lines: Sequence[Line], title: str, x_unit: str = "", width: int = 700, height: int = 200
) -> str:
    """Later lines lie on top."""
    x = _Axis((v for line in lines for v in line.x), _LEFT, width - _RIGHT, snap=False)
    y = _Axis((v for line in lines for v in line.y), height - _BOTTOM, _TOP)
    parts = _grid(y, width)
    parts += [_text(x.at(t), height - 6, f"{t:g} {x_unit}".strip(), "middle") for t in x.ticks]
    for line in lines:
        path, pen = "", "M"
        for across, up in zip(line.x, line.y, strict=True):
            if up is None or not math.isfinite(up):
                pen = "M"
            else:
                path, pen = f"{path}{pen}{x.at(across):.1f} {y.at(up):.1f}", "L"
        parts.append(
            f'<path d="{path}" fill="none" stroke="{escape(line.colour)}" stroke-linejoin="round"'
            f' stroke-width="{1 if line.colour == GREY else 1.5}"/>'
        )
    right = float(width - _RIGHT)
    for label, colour in {line.label: line.colour for line in lines[::-1] if line.label}.items():
        right -= _LETTER * len(label)
        parts += [_text(right, 12, label), _box(right - 15, 7, 11, 3, colour)]
        right -= 24
    return _svg(parts, title, width, height)


def bar_chart(
    bars: Sequence[Bar],
    title: str,
    mark: tuple[str, float] | None = None,
    width: int = 340,
    height: int = 150,
) -> str:
    """Bars from zero. `mark` is a named level, drawn dashed."""
    values = [v for bar in bars for v in (bar.value, bar.low, bar.high)]
    y = _Axis([0.0, *values, mark[1] if mark else None], height - _BOTTOM, _TOP)
    parts, slot = _grid(y, width), (width - _LEFT - _RIGHT) / max(len(bars), 1)
    every = math.ceil(_LETTER * (max((len(bar.label) for bar in bars), default=0) + 0.5) / slot)
    for index, bar in enumerate(bars):
        middle, half = _LEFT + (index + 0.5) * slot, min(0.35 * slot, 24)
        if bar.value is not None and math.isfinite(bar.value):
            top, bottom = sorted((y.at(bar.value), y.at(0)))
            parts.append(_box(middle - half, top, 2 * half, bottom - top, bar.colour))
        if bar.low is not None and bar.high is not None:
            low, high = y.at(bar.low), y.at(bar.high)
            parts.append(
                f'<path d="M{middle - 2:.1f} {low:.1f}h4m-2 0V{high:.1f}m-2 0h4" fill="none"'
                f' stroke="{_INK}"/>'
            )
        if index % every == 0:
            parts.append(_text(middle, height - 6, bar.label, "middle"))
    if mark:
        dashed = f'stroke="{_INK}" stroke-dasharray="4 3"'
        right = width - _RIGHT - _LETTER * len(mark[0])
        parts += [
            f'<path d="M{_LEFT} {y.at(mark[1]):.1f}H{width - _RIGHT}" {dashed}/>',
            f'<path d="M{right - 22:.1f} 8.5h18" {dashed}/>',
            _text(right, 12, mark[0]),
        ]
    return _svg(parts, title, width, height)


class _Axis:
    """Maps values to pixels, with ticks at round numbers."""

    def __init__(
        self, values: Iterable[float | None], start: float, end: float, snap: bool = True
    ) -> None:
        known = [v for v in values if v is not None and math.isfinite(v)] or [0.0]
        low, high = min(known), max(known)
        if high - low < 1e-9:
            high = low + (abs(low) / 100 or 1)
        rough = (high - low) / max(3.0, abs(end - start) / (28 if snap else 75))
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(m * power for m in (1, 2, 2.5, 5, 10) if m * power >= rough * 0.8)
        first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
        if snap:
            low, high = first * step, last * step
        ticks = (k * step for k in range(first, last + 1))
        self.ticks = [t for t in ticks if low - step / 1e6 <= t <= high + step / 1e6]
        self._low, self._start, self._scale = low, start, (end - start) / (high - low)

    def at(self, value: float) -> float:
        return self._start + (value - self._low) * self._scale


def _grid(y: _Axis, width: int) -> list[str]:
    return [
        f'<path d="M{_LEFT} {y.at(tick):.1f}H{width - _RIGHT}" stroke="{_GRID}"/>'
        + _text(_LEFT - 6, y.at(tick) + 3.5, f"{tick:g}", "end")
        for tick in y.ticks
    ]


def _text(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'


def _box(x: float, y: float, width: float, height: float, colour: str) -> str:
    size = f'width="{width:.1f}" height="{height:.1f}"'
    return f'<rect x="{x:.1f}" y="{y:.1f}" {size} fill="{escape(colour)}"/>'


def _svg(parts: list[str], title: str, width: int, height: int) -> str:
    """For placing in HTML."""
    return (
        f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(title)}"'
        f' font-family="system-ui, sans-serif" font-size="10" fill="{_INK}">'
        f'<text y="12" font-size="11.5" font-weight="600" fill="#1c2329">{escape(title)}</text>'
        f"{''.join(parts)}</svg>"
    )
