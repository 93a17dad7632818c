"""Tables, sentences and colour, alike in every command. Colour only repeats what words say."""

import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest

_COLOURS = {"red": "31;1", "yellow": "33", "green": "32", "dim": "2", "bold": "1"}
_PAINT = re.compile(r"\x1b\[[\d;]*m")
_LEAST_WRAP = 20


def is_terminal() -> bool:
    return sys.stdout.isatty() and os.environ.get("TERM") != "dumb"


def paint(colour: str | None, text: str) -> str:
    """Names and notes are shown as text, never as terminal control codes."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if not (colour and text and is_terminal()) or os.environ.get("NO_COLOR"):
        return text
    return f"\x1b[{_COLOURS[colour]}m{text}\x1b[0m"


def prose(text: str, colour: str | None = None, indent: str = "") -> list[str]:
    """Broken between words on a terminal, and one line in a pipe."""
    return [indent + paint(colour, line) for line in _wrapped(text, len(indent))]


def table(
    head: Sequence[str],
    rows: Iterable[Sequence[object]],
    sides: str,
    colours: Iterable[str | None] = (),
) -> list[str]:
    """`sides` has < or > for each column, and `colours` one colour for each row."""
    texts = [[paint(None, str(value)) for value in row] for row in (head, *rows)]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    start = sum(widths[:-1]) + 2 * len(widths[:-1])
    lines = []
    for row, colour in zip_longest(texts, ["dim", *colours]):
        first, *more = _wrapped(row[-1], start) if sides[-1] == "<" else row[-1:]
        fields = zip([*row[:-1], first], sides, widths, strict=True)
        line = "  ".join(f"{text:{side}{width}}" for text, side, width in fields)
        lines += [paint(colour, line.rstrip()), *(paint(colour, " " * start + m) for m in more)]
    return lines


def show(*paragraphs: Sequence[str]) -> None:
    """Prints those that have lines, with an empty line between them."""
    print("\n\n".join("\n".join(lines) for lines in paragraphs if lines), flush=True)


def width(line: str) -> int:
    return len(_PAINT.sub("", line))


def height(lines: Iterable[str]) -> int:
    columns = shutil.get_terminal_size().columns
    return sum(max(1, -(-width(line) // columns)) for line in lines)


def free_rows() -> int:
    """The last row holds the cursor."""
    return shutil.get_terminal_size().lines - 1


def redraw(lines: Sequence[str]) -> None:
    """In place on a terminal, and cut to its height; one after another in a pipe."""
    if not is_terminal():
        print(*lines, "", sep="\n", flush=True)
        return
    if height(lines) > free_rows():
        kept = list(lines[: free_rows()])
        while kept and height(kept) >= free_rows():
            kept.pop()
        lines = [*kept, f"and {len(lines) - len(kept)} more lines"]
    # Overwriting, where clearing first would flicker over SSH.
    print("\x1b[H" + "".join(f"{line}\x1b[K\n" for line in lines), end="\x1b[J", flush=True)


def _wrapped(text: str, start: int) -> list[str]:
    room = shutil.get_terminal_size().columns - 1 - start
    if not is_terminal() or len(text) <= room or room < _LEAST_WRAP:
        return [text]
    return textwrap.wrap(text, room, break_on_hyphens=False, break_long_words=False) or [""]
