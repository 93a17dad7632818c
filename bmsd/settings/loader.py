"""From a file and its overrides to complete, valid settings.

The steps: read, override, settle. Problems are collected along the way and raised together.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec

from bmsd.settings import wiring
from bmsd.settings.chemistry import CHEMISTRIES, find_chemistry
from bmsd.settings.documents import Tree, read_tree
from bmsd.settings.overrides import apply_override
from bmsd.settings.pack_types import STAND_IN_AH, with_type, written_types
from bmsd.settings.problems import Problems
from bmsd.settings.scalars import guess
from bmsd.settings.schema import ChemistryName, Settings
from bmsd.settings.settling import settle, written_chemistry


def load_settings(path: Path, overrides: Sequence[str] = ()) -> Settings:
    tree, problems = read_tree(path)
    return settle(_written(tree, overrides, problems), problems, Path(path).parent)


def build_settings(tree: Mapping[str, Any], overrides: Sequence[str] = ()) -> Settings:
    """Settings from a plain dict, of which `pack` alone is enough."""
    problems = Problems("settings")
    return settle(_written(_copy(tree), overrides, problems), problems, Path())


def log_settings(
    chemistry: str | None,
    cells: int,
    capacity_ah: float | None,
    *,
    temperatures: int,
    has_current: bool,
    path: Path | None = None,
    overrides: Sequence[str] = (),
) -> Settings:
    """Settings for a recorded log. The log's columns stand in for the file's wiring."""
    tree, problems = read_tree(path) if path else ({"pack": {}}, Problems("settings"))
    tree = _written(tree, overrides, problems)
    if types := written_types(tree):
        kind = find_chemistry(chemistry or "") or written_chemistry(tree) or str(next(iter(types)))
        tree, problems = with_type(tree, kind, problems)
        given = tree["pack"] if isinstance(tree.get("pack"), dict) else {}
        tree["pack"] = {"capacity_ah": STAND_IN_AH} | given | {"chemistry": kind}
    tree.pop("bench", None)
    tree.pop("bms", None)
    written_for = written_chemistry(tree)
    pack = tree["pack"] = tree["pack"] if isinstance(tree.get("pack"), dict) else {}
    for name, value in {"chemistry": chemistry, "cells": cells, "capacity_ah": capacity_ah}.items():
        if value is not None and f"pack.{name}" not in problems.flags - {"pack.cells"}:
            pack[name] = value
            problems.lines.pop(f"pack.{name}", None)
    _change_chemistry(tree, written_for, problems)
    tree["hardware"] = {
        "current": {"sensor": "ina226" if has_current else "none"},
        "temperatures": [{"cells": share} for share in _shares(cells, temperatures)],
    }
    return settle(tree, problems, Path(path).parent if path else Path(), wired=False)


def takes_any_pack(path: Path) -> bool:
    """Such a file says nothing of the pack in a log."""
    tree = read_tree(path)[0]
    return isinstance(tree, dict) and bool(written_types(tree))


def _copy(value: Any) -> Any:
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.asdict(value)
    if isinstance(value, Mapping):
        return {str(name): _copy(item) for name, item in value.items()}
    return [_copy(item) for item in value] if isinstance(value, list | tuple) else value


def _shares(cells: int, sensors: int) -> list[list[int]]:
    """The cells that each of a log's thermometers speaks for, if they are evenly spread."""
    starts = [k * cells // sensors for k in range(sensors)]
    ends = [*starts[1:], cells]
    return [list(range(a + 1, max(a + 1, b) + 1)) for a, b in zip(starts, ends, strict=False)]


def _written(tree: Any, overrides: Sequence[str], problems: Problems) -> Tree:
    """The file's tree with the overrides applied and the shorthands written out."""
    if not isinstance(tree, dict):
        start = "pack: {chemistry: lfp, cells: 10, capacity_ah: 20}"
        problems.add("", f"holds no settings; start with `{start}`, or run `bmsd init`")
        raise problems.error()

    def expand() -> None:
        written_types(tree)
        if isinstance(tree.get("hardware"), dict):
            wiring.expand_shorthands(tree["hardware"])

    expand()
    written_for = written_chemistry(tree)
    for override in overrides:
        apply_override(tree, override, problems)
        expand()
    _change_chemistry(tree, written_for, problems)
    return tree


def _change_chemistry(tree: Tree, old: ChemistryName | None, problems: Problems) -> None:
    """When a flag changes the chemistry, voltage limits that repeat the old preset follow it."""
    limits = tree.get("limits")
    if not old or not isinstance(limits, dict) or written_chemistry(tree) in (old, None, "custom"):
        return
    for preset in CHEMISTRIES[old].presets:
        for name, usual in preset._asdict().items():
            flagged = {"limits", f"limits.{name}"} & problems.flags
            if name.endswith("_v") and not flagged and guess(limits.get(name)) == usual:
                del limits[name]
