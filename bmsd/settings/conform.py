"""Makes a tree fit a msgspec type, reporting every value that does not."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import msgspec
from msgspec import inspect

from bmsd.errors import InputError
from bmsd.settings.problems import Problems, closest, join, quote
from bmsd.settings.scalars import guess, read_scalar, wrong_length

BAD = object()  # in place of a value that has been reported
_Sequence = (inspect.CollectionType, inspect.TupleType)
_Mapping = (inspect.StructType, inspect.DictType)


class Conformer:
    """A bad optional value is left out, so that later checks still run on the rest.

    With `partial`, required keys may be absent, and a list may be a mapping of changes to
    its numbered entries.
    """

    def __init__(self, root: inspect.Type, problems: Problems, *, partial: bool = False) -> None:
        self._root = root
        self._problems = problems
        self._partial = partial
        self._misspelt: set[str] = set()

    def conform(self, value: Any, kind: inspect.Type | None = None, key: str = "") -> Any:
        kind = _bare(kind or self._root)
        if isinstance(value, msgspec.Struct):
            value = msgspec.to_builtins(value)
        if isinstance(kind, inspect.AnyType | inspect.CustomType):
            return guess(value)
        if isinstance(kind, inspect.UnionType):
            return self._union(value, kind, key)
        if isinstance(kind, inspect.StructType):
            return self._struct(value, kind, key)
        if isinstance(kind, inspect.DictType):
            return self._dict(value, kind, key)
        if isinstance(kind, _Sequence):
            return self._sequence(value, kind, key)
        if value is None:
            return self._refuse(key, "has no value; give one, or remove the key")
        if isinstance(value, Mapping | list | tuple):
            return self._refuse(key, "takes one value, not a list or further keys")
        try:
            return read_scalar(value, kind)
        except ValueError as error:
            return self._refuse(key, str(error))

    def _refuse(self, key: str, message: str) -> Any:
        self._problems.drop(key, message)
        return BAD

    def _union(self, value: Any, kind: inspect.UnionType, key: str) -> Any:
        options = [_bare(o) for o in kind.types if not isinstance(o, inspect.NoneType)]
        if kind.includes_none and value is None:
            return None
        if len(options) > 1:
            for option in sorted(options, key=lambda o: isinstance(o, inspect.StrType)):
                with suppress(InputError):
                    trial = Problems("")
                    result = Conformer(option, trial, partial=self._partial).conform(value)
                    trial.raise_any()
                    return result
        if kind.includes_none and isinstance(value, str) and value.lower() in ("none", ""):
            return None
        shape = _Mapping if isinstance(value, Mapping) else _Sequence
        if isinstance(value, Mapping | list | tuple):
            options = [option for option in options if isinstance(option, shape)] or options
        else:
            options.sort(key=lambda option: isinstance(option, (*_Mapping, *_Sequence)))
        return self.conform(value, options[0], key)

    def _struct(self, value: Any, kind: inspect.StructType, key: str) -> Any:
        fields = {field.encode_name: field for field in kind.fields}
        if value is None:
            value = {}  # a heading whose keys are all commented out
        if not isinstance(value, Mapping):
            example = next(iter(fields), "key")
            return self._refuse(key, f"takes keys, such as `{example}: ...` (note the space)")
        result = {}
        for name, item in value.items():
            if name in fields:
                result[name] = self.conform(item, fields[name].type, join(key, name))
            elif name == kind.tag_field and str(item) == str(kind.tag):
                result[name] = kind.tag
            else:
                self._unknown(str(name), fields, key)
        result = {name: item for name, item in result.items() if item is not BAD}
        # A misspelt key is not also missing, and its default is not what the user meant.
        self._problems.distrust(*(self._misspelt & {join(key, name) for name in fields}))
        missing = [n for n, f in fields.items() if f.required and n not in result]
        if self._partial or not missing:
            return result
        for name in missing:
            if name not in value:
                self._refuse(join(key, name), "is missing; add it")
        return BAD

    def _unknown(self, name: str, fields: Mapping[str, object], key: str) -> None:
        shown = name.partition(":")[0][:60]  # `{password:x}` is one key, and holds a secret
        shown = shown.encode("unicode_escape").decode() if not shown.isprintable() else shown
        homes = [k for k in _keys(self._root) if f".{k}".endswith(f".{name}")]
        if name.lower() in ("password", "pass", "passwd") and "password_file" in fields:
            fix = f"put the password in a private file, and name it in {key}.password_file"
        elif ":" in name:
            fix = "put a space after the colon"
        elif "." in name and homes:
            fix = "in a file, nest the parts of a dotted key"
        elif len(homes) == 1:
            self._problems.distrust(homes[0])
            parent = homes[0].rpartition(".")[0]
            fix = f"it belongs under `{parent}:`" if parent else "it belongs at the top level"
        elif near := closest(name, fields):
            fix = f"did you mean {near}?"
            self._misspelt.add(join(key, near))
        else:
            fix = f"the keys here are {', '.join(fields)}"
        self._problems.report(join(key, name), f"unknown key; {fix}", shown=join(key, shown))
        self._problems.distrust(join(key, name))

    def _dict(self, value: Any, kind: inspect.DictType, key: str) -> Any:
        if not isinstance(value, Mapping | None):
            return self._refuse(key, "takes `key: value` pairs")
        result = {}
        for name, item in (value or {}).items():
            child = join(key, name)
            result[self.conform(name, kind.key_type, child)] = self.conform(
                item, kind.value_type, child
            )
        return {name: item for name, item in result.items() if BAD not in (name, item)}

    def _sequence(
        self, value: Any, kind: inspect.CollectionType | inspect.TupleType, key: str
    ) -> Any:
        if isinstance(kind, inspect.CollectionType) and self._partial and _is_changes(value, kind):
            changes = {n: self.conform(v, kind.item_type, join(key, n)) for n, v in value.items()}
            return {int(n): item for n, item in changes.items() if item is not BAD}
        if not isinstance(value, list | tuple):
            found = "" if isinstance(value, Mapping | None) else f", not {quote(value)}"
            return self._refuse(key, f"takes a list in [brackets]{found}")
        if isinstance(kind, inspect.TupleType):
            kinds = list(kind.item_types)
            problem = wrong_length(len(value), len(kinds), len(kinds))
        else:
            kinds = [kind.item_type] * len(value)
            problem = wrong_length(len(value), kind.min_length, kind.max_length)
        if problem:
            return self._refuse(key, problem)
        items = [self.conform(v, kinds[n], join(key, n + 1)) for n, v in enumerate(value)]
        if any(item is BAD for item in items):
            self._problems.distrust(key)
            return BAD
        return items


def _bare(kind: inspect.Type) -> inspect.Type:
    return kind.type if isinstance(kind, inspect.Metadata) else kind


def _is_changes(value: object, kind: inspect.CollectionType) -> bool:
    """Whether a list's place holds changes to numbered entries, as in {3: {gain: 1.002}}."""
    if not isinstance(value, Mapping) or not isinstance(kind.item_type, inspect.StructType):
        return False
    return bool(value) and all(str(name).isdecimal() and len(str(name)) < 6 for name in value)


def _keys(kind: inspect.Type, parent: str = "") -> Iterator[str]:
    if isinstance(kind := _bare(kind), inspect.StructType):
        for field in kind.fields:
            yield (key := join(parent, field.encode_name))
            yield from _keys(field.type, key)
