"""Lines that name their own values, as JSON or `v1=3.31`, and lists packed into one field."""

import json
import re
from ast import literal_eval
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from bmsd.analysis.logs.account import Account
from bmsd.analysis.logs.events import Event, pivot
from bmsd.analysis.logs.layout import Layout, split
from bmsd.analysis.logs.lines import MAX_LINE_CHARS, Lines, csv_line
from bmsd.analysis.logs.names import read_name
from bmsd.analysis.logs.stamps import is_stamp

_NUMBER = r"[-+]?\d+(?:\.\d+)?"
_COLOURS = re.compile(r"\x1b\[[\d;]*m")
_STAMP = re.compile(r"\W*((?:[\d/.-]{8,10}[ T])?\d+:\d\d:\d\d(?:[.,]\d+)?(?:Z|[-+]\d\d:?\d\d)?)")
_CLOCK = re.compile(r"(?<=[ ,;\t])\d\d?:\d\d(?![.\d])(:\d\d)?")
_JSON_KEY = re.compile(r"""(^|[{,])\s*["'][^"',]+["']\s*:\s*[-\d"'\[{]""")
_PAIR = re.compile(
    rf"\b([A-Za-z][\w .()\[\]/%°-]{{0,60}}?)\s*[=:]\s*({_NUMBER})(?![:\d])"
    r"\s?((?:m?[VAs]|m?Ah|°?C|%)\b)?"
)
_ESPHOME = re.compile(rf"'(.+)'(?:: Sending state| >>) ({_NUMBER}|nan) ?(\S*)")
_LIST = re.compile(rf"[\[({{]?\s*{_NUMBER}(?:(?:\s*[,;|_/~]\s*|\s+){_NUMBER})+[,;|]?\s*[\])}}]?")
Pairs = dict[str, str]


def from_named_values(lines: Lines, account: Account) -> Lines | None:
    head = [line for line in islice(lines(), 400) if line.strip()]
    late = head[len(head) // 2 :]
    if sum(bool(_JSON_KEY.search(line)) for line in late) > len(late) / 8:
        return _table(lambda: _json_records(lines()), account)
    if sum(bool(_text_pairs(line).keys() - {"Time"}) for line in late) > len(late) / 8:
        return _table(lambda: _text_records(lines()), account)
    return None


def _table(records: Callable[[], Iterator[tuple[int, Pairs]]], account: Account) -> Lines | None:
    head = [pairs for _, pairs in islice(records(), 400)]
    names = list(dict.fromkeys(name for pairs in head for name in pairs))
    if not any(read_name(name).kind == "volt" for name in names) and len(head) < 20:
        return None  # a few settings above a short table
    times = [n for n in names if read_name(n).kind == "time" or is_stamp(head[0].get(n, ""))]
    times = [name for name in times if all(name in pairs for pairs in head)]
    if times and sum(map(len, head)) < 0.7 * len(names) * len(head):

        def events() -> Iterator[Event]:
            for line, pairs in records():
                if time := pairs.pop(times[0], None):
                    yield from ((line, time, name, value) for name, value in pairs.items())

        return pivot(events(), times[0], account)

    def table() -> Iterator[str]:
        yield csv_line(names)
        row: Pairs = {}
        for _, pairs in records():
            if row.keys() & pairs.keys():  # a name comes round again, so the next reading begins
                yield csv_line(map(row.get, names))
                row = {}
            row |= pairs
        if len(row) > 0.7 * len(names):
            yield csv_line(map(row.get, names))

    account.say("layout", "Each value stands beside its name.")
    return table


def _json_records(lines: Iterator[str]) -> Iterator[tuple[int, Pairs]]:
    """Each outermost object, on one line or on many."""
    text, depth = "", 0
    for number, line in enumerate(lines, 1):
        text, depth = text + line, depth + line.count("{") - line.count("}")
        if depth <= 0 or len(text) > MAX_LINE_CHARS or (line[:1] == "{" and text != line):
            with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                body = text[text.index("{") : text.rindex("}") + 1]
                tree = json.loads(body) if '"' in body else literal_eval(body)  # as Python prints
                yield number, _leading_stamp(text) | dict(_leaves("", tree))
            text, depth = "", 0


def _text_records(lines: Iterator[str]) -> Iterator[tuple[int, Pairs]]:
    for number, line in enumerate(lines, 1):
        if line.endswith("\n") and (pairs := _text_pairs(line)):
            yield number, pairs


def _leaves(name: str, tree: object) -> Iterator[tuple[str, str]]:
    if isinstance(tree, dict | list):
        for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree, 1):
            yield from _leaves(f"{name} {key}".strip(), branch)
    else:
        yield name, "" if tree is None else str(tree)


def _leading_stamp(line: str) -> Pairs:
    return {"Time": stamp[1]} if (stamp := _STAMP.match(line)) else {}


def _text_pairs(line: str) -> Pairs:
    line = _COLOURS.sub("", line[:4000])
    pairs = _leading_stamp(line)
    if state := _ESPHOME.search(line):
        return pairs | {f"{state[1]} {state[3]}".strip(): state[2]}
    if line.count(",") + line.count(";") + line.count("\t") > 2 * (
        line.count("=") + line.count(":")
    ):
        return {}  # a table's row, with a remark in it
    for name, value, unit in _PAIR.findall(_CLOCK.sub(" ", _STAMP.sub("", line, count=1))):
        pairs[f"{name} {unit}".strip()] = value
    return pairs


def from_packed_lists(lines: Lines, layout: Layout, account: Account) -> Lines | None:
    """A field such as `[3.31, 3.32]` becomes a column for each of its numbers."""
    sizes = {}
    for n, title in enumerate(layout.titles):
        texts = [row[n].strip() for row in layout.sample if len(row) > n and row[n].strip()]
        if texts and read_name(title).kind in ("volt", "temp") and all(map(_LIST.fullmatch, texts)):
            size = max(len(re.findall(_NUMBER, text)) for text in texts)
            decimal_comma = size <= 2 and re.fullmatch(r"[-\d]+,\d+", texts[0])
            thousands = re.fullmatch(r"\d\d?\s\d{3}([.,]\d+)?", texts[0])
            if not (decimal_comma or thousands):
                sizes[n] = size
    if not sizes:
        return None

    def spread(row: list[str], parts: Callable[[str, int], list[str]]) -> str:
        groups = (parts(text, sizes[n]) if n in sizes else [text] for n, text in enumerate(row))
        return csv_line(text for group in groups for text in group)

    def numbers(text: str, size: int) -> list[str]:
        return [*re.findall(_NUMBER, text), *[""] * size][:size]

    def table() -> Iterator[str]:
        yield from ["\n"] * (layout.header_line - 1)
        yield spread(layout.titles, lambda title, size: [f"{title} {n + 1}" for n in range(size)])
        for line in islice(lines(), layout.header_line, None):
            row = spread(split(line, layout.delimiter), numbers)
            yield row if line.endswith("\n") else row.rstrip()

    account.say("layout", "A list of values in one field is read as a column for each.")
    return table
