"""What a header's names mean: `Cell 1 (mV)` is cell 1, in thousandths of a volt."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from msgspec import Struct

# unit: (multiplier, divisor, offset) to seconds, volts, amps, Celsius, amp-hours or a fraction
_SAME, _MILLI = (1.0, 1.0, 0.0), (1.0, 1000.0, 0.0)
UNITS: dict[str, dict[str, tuple[float, float, float]]] = {
    "time": {
        **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), _SAME),
        **dict.fromkeys(("ms", "millis", "milliseconds"), _MILLI),
        **dict.fromkeys(("min", "mins", "minutes"), (60.0, 1.0, 0.0)),
        **dict.fromkeys(("h", "hr", "hrs", "hours"), (3600.0, 1.0, 0.0)),
        **dict.fromkeys(("d", "days"), (86400.0, 1.0, 0.0)),
    },
    "date": {},
    "current": {"a": _SAME, "amp": _SAME, "amps": _SAME, "ma": _MILLI, "milliamps": _MILLI},
    "cell": {"v": _SAME, "volt": _SAME, "volts": _SAME, "mv": _MILLI, "millivolts": _MILLI},
    "temp": {
        **dict.fromkeys(("c", "degc", "celsius"), _SAME),
        **dict.fromkeys(("f", "degf", "fahrenheit"), (5.0, 9.0, -32.0)),
        **dict.fromkeys(("k", "kelvin"), (1.0, 1.0, -273.15)),
    },
    "bled": {"ah": _SAME, "mah": _MILLI},
    "soc_ref": {"percent": (1.0, 100.0, 0.0)},
}
_OURS = {
    "time": "time_s",
    "date": "date",
    "current": "current_a",
    "cell": "cell_{}_v",
    "temp": "temp_{}_c",
    "bled": "bled_{}_ah",
    "soc_ref": "soc_ref",
}
_N = r"(?P<n>\d{1,4})"
_NAMES = [
    (kind, re.compile(f"(?:{pattern})(?: ?(?:in )?(?P<unit>{'|'.join(UNITS[kind])}))?"))
    for kind, pattern in [
        ("time", r"(?:elapsed ?|test ?|date ?)?time(?: ?stamp)?(?: utc)?|elapsed|t|seconds"),
        ("date", r"date"),
        ("current", r"(?:pack ?|battery ?)?current|amps|i"),
        ("cell", rf"(?:v ?cell|cell(?: ?volt(?:age)?s?)?|volt(?:age)?|v) ?{_N}(?: voltage)?"),
        ("cell", r"(?:cell ?)?voltage|cell"),
        ("temp", rf"(?:(?:cell ?)?temp(?:erature)?|t) ?{_N}"),
        ("temp", rf"cell ?{_N} temp(?:erature)?"),
        ("temp", r"(?:cell ?)?temp(?:erature)?"),
        ("bled", rf"bled ?{_N}"),
        ("soc_ref", r"soc ?ref"),
    ]
]


class Column(Struct):
    kind: str
    n: int | None  # none where the name carries no number
    unit: str | None
    title: str  # as in the file
    index: int
    mapped: bool = False

    @property
    def name(self) -> str:
        return _OURS[self.kind].format(self.n or 1)

    @property
    def scale(self) -> tuple[float, float, float]:
        return UNITS[self.kind].get(self.unit or "", _SAME)


def words(title: str) -> str:
    title = title.casefold().replace("%", " percent").replace("℃", " c").replace("℉", " f")
    return " ".join(re.findall(r"[^\W\d_º]+|\d+", title)).replace("deg ", "deg")


def recognise(title: str, index: int = 0) -> Column | None:
    text = words(title)
    for kind, pattern in _NAMES:
        if match := pattern.fullmatch(text):
            n = match.groupdict().get("n")
            return Column(kind, int(n) if n else None, match["unit"] or None, title.strip(), index)
    return None


def find_columns(titles: Sequence[str], mapping: Mapping[str, Column]) -> list[Column]:
    """Every column with a meaning. `mapping` goes from the words of a foreign title to ours."""
    found = []
    for index, title in enumerate(titles):
        text = words(title)
        if ours := mapping.get(text):
            unit = text.rpartition(" ")[2]
            # The file's own unit wins over our default one, as in cell_1_v="U1 (mV)".
            theirs = " " in text and unit in UNITS[ours.kind] and ours.scale == _SAME
            chosen = unit if theirs else ours.unit
            found.append(Column(ours.kind, ours.n, chosen, title.strip(), index, mapped=True))
        elif column := recognise(title, index):
            found.append(column)
    return found


def choose(found: Sequence[Column], titles: Sequence[str]) -> dict[str, list[Column]]:
    """One column for each quantity, by kind and in order. Raises ValueError."""
    chosen: dict[str, list[Column]] = {}
    for kind in UNITS:
        columns = [c for c in found if c.kind == kind]
        if any(c.n is not None for c in columns):  # a bare "Voltage" is then the pack's
            columns = [c for c in columns if c.n is not None or c.mapped]
        if kind == "cell" and any(c.n == 0 for c in columns):
            raise ValueError(
                "the cells are numbered from 0; number them from 1 at the negative end, "
                "in the header or with --column cell_1_v=NAME"
            )
        numbers = sorted({1 if c.n is None else c.n for c in columns})
        chosen[kind] = [
            _best([c for c in columns if (1 if c.n is None else c.n) == n]) for n in numbers
        ]
    for n, column in enumerate(chosen["cell"], 1):
        if (column.n or 1) != n:
            raise ValueError(
                f"there is a column for cell {column.n} but none for cell {n}; "
                f"add it, or name it with --column cell_{n}_v=NAME"
            )
    if not chosen["time"]:
        chosen["time"], chosen["date"] = chosen["date"], []
        chosen["time"][0].kind = "time"
    elif chosen["time"][0].unit:
        chosen["date"] = []
    if len(chosen["bled"]) != len(chosen["cell"]):
        chosen["bled"] = []
    if not chosen["current"]:
        _refuse_near_miss(titles)
    return chosen


def _best(rivals: list[Column]) -> Column:
    def rank(column: Column) -> tuple[bool, bool, bool]:
        return column.mapped, words(column.title) == words(column.name), column.unit is not None

    first, *rest = sorted(rivals, key=rank, reverse=True)
    if rest and rank(rest[0]) == rank(first):
        raise ValueError(
            f"columns {first.index + 1} ({first.title!r}) and {rest[0].index + 1} "
            f"({rest[0].title!r}) both mean {first.name}; rename or remove one"
        )
    return first


def _refuse_near_miss(titles: Sequence[str]) -> None:
    """Current is optional, so a misspelt title would otherwise pass as a log without it."""
    for title in titles:
        text = words(title)
        if "current" in text.split() or get_close_matches(text, ["current a"], cutoff=0.85):
            raise ValueError(
                f"{title.strip()!r} may be the current; if so, pass "
                f"--column 'current_a={title.strip()}', and otherwise rename it"
            )
