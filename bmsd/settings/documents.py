"""Strict YAML files into msgspec structs, with file and line in every refusal."""

from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from bmsd.settings.conform import Conformer
from bmsd.settings.problems import Problems
from bmsd.settings.syntax import MAX_CHARACTERS, parse
from bmsd.text import open_text

Document = TypeVar("Document")
Tree = dict[str, Any]


def read_tree(path: Path | str) -> tuple[Any, Problems]:
    """The file's untyped tree, and the collector that knows its lines."""
    problems = Problems(str(path))
    with open_text(path) as file:
        return parse(file.read(MAX_CHARACTERS + 1), problems), problems


def load_document(path: Path | str, struct_type: type[Document]) -> Document:
    tree, problems = read_tree(path)
    tree = Conformer(inspect.type_info(struct_type), problems).conform(tree)
    problems.raise_any()
    return build(tree, struct_type, problems)


def build(tree: Any, struct_type: type[Document], problems: Problems) -> Document:
    """The struct of a conformed tree. Only its own __post_init__ can still refuse."""
    try:
        return msgspec.convert(tree, struct_type)
    except msgspec.ValidationError as error:
        message, _, place = str(error).partition(" - at `$.")
        first, *rest = place.rstrip("`").split("[")
        for part in rest:
            index, _, tail = part.partition("]")
            first += f".{int(index) + 1}{tail}" if index.isdigit() else tail
        problems.add(first, message)
        raise problems.error() from None
