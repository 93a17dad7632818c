"""What was made of a file, for people and for `--json`."""

import shlex
from collections.abc import Iterable, Sequence

from msgspec import Struct


class Unclear(ValueError):
    """The file cannot be read as it stands. The message ends with what to do."""


class Remark(Struct, frozen=True):
    what: str  # a code, listed in docs/reference/logs.md
    text: str
    columns: list[str] = []


class NotCell(Struct, frozen=True):
    """A channel among the cells that never reads as one. It keeps its number."""

    cell: int
    column: str
    value_v: float | None


class Gap(Struct, frozen=True):
    start_s: float
    end_s: float


class Account(Struct):
    file: str
    understood: list[Remark] = []
    left_out: list[Remark] = []
    not_cells: list[NotCell] = []
    gaps: list[Gap] = []
    sign_settled: bool = False  # by the readings or a flag, and not merely assumed

    def say(self, what: str, text: str, columns: Iterable[str] = ()) -> None:
        self.understood.append(Remark(what, text, list(columns)))

    def omit(self, what: str, text: str, columns: Iterable[str] = ()) -> None:
        self.left_out.append(Remark(what, text, list(columns)))


def flag(*words: str) -> str:
    """Advice that can be pasted into a shell."""
    return f"`{shlex.join(words)}`"


def listed(items: Sequence[object], most: int = 6) -> str:
    texts = [repr(item.strip()[:40]) if isinstance(item, str) else str(item) for item in items]
    if len(texts) > most + 1:
        return f"{', '.join(texts[:most])} and {len(texts) - most} more"
    return " and ".join(filter(None, (", ".join(texts[:-1]), *texts[-1:])))


def spanned(titles: Sequence[str]) -> str:
    return f"{titles[0]!r} to {titles[-1]!r}" if len(titles) > 3 else listed(titles)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
