"""YAML into dicts, lists and text, with the line of every key.

Scalars stay text until the schema says what they are. That is why `no`, `010`, `1e-3` and
`22:00` cannot turn into something that their author did not mean.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from bmsd.settings.problems import Problems, join, quote

MAX_CHARACTERS = 1_000_000
MAX_DEPTH = 16
MAX_ALIASES = 2000
MAX_VALUES = 60_000  # with aliases written out

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = {"", "~", "null", "Null", "NULL"}
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff\ud800-\udfff]")
_COMMENT = re.compile(r"(^|\s)#.*")
# What a web page or a word processor leaves in pasted text.
_PASTED = str.maketrans({"\xa0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\u2212": "-"})


class Plain(str):
    """A scalar that was written without quotes."""


class _Refusal(Exception):
    """Carries a line and a message."""


def parse(text: str, problems: Problems) -> Any:
    """The document's tree. Raises what is known so far if the syntax leaves no tree."""
    try:
        if len(text) > MAX_CHARACTERS:
            raise _Refusal(None, f"is longer than {MAX_CHARACTERS:,} characters; is it YAML?")
        return _Builder(yaml.parse(_clean(text, problems), _LOADER), problems).document()
    except _Refusal as refusal:
        problems.at_line(*refusal.args)
    except yaml.MarkedYAMLError as error:
        # str(error) would quote the line, which may hold a secret.
        problems.at_line(*_explain(error, text.rstrip().count("\n") + 1))
    raise problems.error()


def _clean(text: str, problems: Problems) -> str:
    text = text.rstrip("\x1a").translate(_PASTED)
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise _Refusal(line, f"holds the control character {control[0]!r}; save it as plain text")
    if fence := re.search("^```", text, re.MULTILINE):
        line = text.count("\n", 0, fence.start()) + 1
        raise _Refusal(line, "is a Markdown fence, not YAML; remove the lines that start with ```")
    if "\t" in text:
        for number, row in enumerate(text.split("\n"), 1):
            if "\t" in _COMMENT.sub("", row).rstrip():
                problems.at_line(number, "holds a tab, which YAML forbids here; use spaces")
    return text.replace("\t", "  ")


def _explain(error: yaml.MarkedYAMLError, last_line: int) -> tuple[int, str]:
    line = min(error.problem_mark.line + 1 if error.problem_mark else 1, last_line)
    start = min(error.context_mark.line + 1, last_line) if error.context_mark else line
    context = error.context or ""
    if "nesting" in str(error.problem):  # libyaml reads ahead, and has a limit of its own
        return line, f"is nested more than {MAX_DEPTH} deep"
    if "simple key" in context:
        return start, "is not `key: value`; put a colon and a space after the key"
    if "flow" in context:
        where = "here" if line == start else f"between here and line {line}"
        return start, f"a bracket or a comma is missing {where}"
    if "quoted" in context:
        return start, f"bad quoted text ({error.problem}); close the quote, or use single quotes"
    return line, (
        f"is not valid YAML ({error.problem}); check the indentation and the space after "
        "the colon, here and on the line above"
    )


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Builder:
    """Works on events, so that a limit stops the parser before it does the costly part."""

    def __init__(self, events: Iterator[Any], problems: Problems) -> None:
        self._events = events
        self._problems = problems
        self._anchors: dict[str, Any] = {}
        self._aliases = self._values = 0

    def document(self) -> Any:
        tree = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                self._problems.lines.setdefault("", _line(event))
                value = self._node(event, "", 0)
                if tree is not None and value is not None:
                    raise _Refusal(_line(event), "a second document starts; remove the `---`")
                tree = value if tree is None else tree
        return tree

    def _count(self, event: Any, depth: int) -> None:
        self._values += 1
        if depth > MAX_DEPTH:
            raise _Refusal(_line(event), f"is nested more than {MAX_DEPTH} deep")
        if self._values > MAX_VALUES:
            raise _Refusal(_line(event), f"more than {MAX_VALUES:,} values, counting aliases")

    def _node(self, event: Any, key: str, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            self._aliases += 1
            if self._aliases > MAX_ALIASES:
                raise _Refusal(_line(event), f"more than {MAX_ALIASES:,} aliases")
            if event.anchor not in self._anchors:
                raise _Refusal(_line(event), "an alias has no finished anchor; quote a leading *")
            return self._copy(self._anchors[event.anchor], event, depth)
        self._count(event, depth)
        if event.tag:
            raise _Refusal(_line(event), "YAML tags are not read; quote a value that starts with !")
        value: Any
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(key, depth + 1)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(key, depth + 1)
        elif event.style:
            value = event.value
        else:
            value = None if event.value in _NULLS else Plain(event.value)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _copy(self, value: Any, event: Any, depth: int) -> Any:
        self._count(event, depth)
        if isinstance(value, dict):
            return {name: self._copy(item, event, depth + 1) for name, item in value.items()}
        if isinstance(value, list):
            return [self._copy(item, event, depth + 1) for item in value]
        return value

    def _sequence(self, key: str, depth: int) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            child = join(key, len(items) + 1)
            self._problems.lines[child] = _line(event)
            items.append(self._node(event, child, depth))
        return items

    def _mapping(self, key: str, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        name = ""
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _Refusal(_line(event), "a key must be a plain name")
            previous, name = name, event.value.strip()
            child = join(key, name)
            if name in own:
                first = self._problems.lines[child]
                message = f"duplicate key {quote(name)}, first on line {first}; keep one of them"
                self._problems.at_line(_line(event), message)
            self._problems.lines[child] = _line(event)
            value = self._node(next(self._events), child, depth)
            if name == "<<":
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise _Refusal(_line(event), "`<<` takes the alias of a mapping")
                    merged = source | merged
            elif name.isdigit() and value is None and isinstance(own.get(previous), Plain):
                own[previous] = Plain(f"{own[previous]},{name}")  # {volts: 3,65} is one value
            elif isinstance(value, dict) and isinstance(own.get(name), dict):
                own[name] |= value  # already refused; keep both halves for the other checks
            else:
                own[name] = value
        return merged | own
