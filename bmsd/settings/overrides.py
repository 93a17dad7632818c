"""Applies `--set dotted.key=value` to a tree that has not been checked yet."""

from typing import Any

from bmsd.errors import InputError
from bmsd.settings.problems import Problems, join
from bmsd.settings.syntax import MAX_DEPTH, Plain, parse
from bmsd.settings.wiring import no_such_entry


def apply_override(tree: dict[str, Any], override: str, problems: Problems) -> None:
    key, equals, text = (part.strip() for part in override.partition("="))
    names = key.split(".")
    if not equals or not all(names) or len(names) > MAX_DEPTH:
        key = key.replace(":", " ").partition(" ")[0][:60] or "''"  # the rest may be a secret
        problems.flags.add(key)
        problems.drop(key, "write it as dotted.key=value, such as limits.cell_min_v=2.6")
        return
    problems.flags.add(key)
    try:
        value = _value(text)
    except InputError:
        problems.drop(key, "the value is not valid YAML; check its brackets and quotes")
        return

    node: Any = tree
    place = ""
    for name in names:
        slot: Any = name
        place = join(place, name)
        if isinstance(node, list):
            if name not in map(str, range(1, len(node) + 1)):
                problems.drop(key, no_such_entry(len(node)))
                return
            slot = int(name) - 1
        if place == key:
            node[slot] = value
        else:
            child = node[slot] if isinstance(node, list) else node.get(slot)
            node[slot] = child if isinstance(child, dict | list) else {}
            node = node[slot]


def _value(text: str) -> Any:
    """Only brackets and quotes make it YAML, so a path may hold `#` or `: `."""
    if text.startswith(("[", "{", "'", '"')):
        problems = Problems("")
        value = parse(text, problems)
        problems.raise_any()
        return value
    return None if text.lower() in ("", "null", "~") else Plain(text)
