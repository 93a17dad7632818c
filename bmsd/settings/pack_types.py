"""Reads a bench's pack types: each is the whole file again, with that type's sections on top."""

from collections.abc import Callable
from copy import deepcopy

from msgspec.structs import replace

from bmsd.settings.chemistry import find_chemistry
from bmsd.settings.documents import Tree
from bmsd.settings.problems import Problems
from bmsd.settings.schema import PackType, Settings

SECTIONS = PackType.__struct_fields__
STAND_IN_AH = 10.0  # sets the current limits that a file leaves out; a typed rating never does


def written_types(tree: Tree) -> Tree:
    """Those of an unchecked tree, with `[lfp, nmc]` and other spellings written out."""
    bench = tree.get("bench")
    types = bench.get("pack_types") if isinstance(bench, dict) else None
    if not isinstance(bench, dict) or not isinstance(types, dict | list):
        return {}
    pairs = types.items() if isinstance(types, dict) else [(name, None) for name in types]
    named = bench["pack_types"] = {find_chemistry(str(k)) or str(k): own for k, own in pairs}
    return named


def with_type(tree: Tree, name: str, problems: Problems) -> tuple[Tree, Problems]:
    """The file as for one fixed pack of this type, and a collector that knows its lines."""
    tree = deepcopy(tree)
    own = tree["bench"].pop("pack_types").get(name)
    for heading, section in own.items() if isinstance(own, dict) else ():
        shared = tree.get(heading)
        both = isinstance(shared, dict) and isinstance(section, dict)
        tree[heading] = shared | section if both else section or shared
    return tree, problems.within(f"bench.pack_types.{name}")


def settle_types(
    tree: Tree, problems: Problems, settle: Callable[[Tree, Problems], Settings]
) -> Settings:
    """`pack` and the sections of the result are stand-ins, until a person confirms a pack."""
    bench = tree["bench"]
    if not bench.get("channels"):
        problems.drop("bench.channels", "is missing; pack types need the number of wired channels")
    problems.raise_any()
    given = tree.setdefault("pack", {})
    pack = {"chemistry": next(iter(bench["pack_types"])), "cells": bench["channels"]} | given
    if pack["chemistry"] not in bench["pack_types"]:
        problems.add("pack.chemistry", "is not among bench.pack_types; remove it")
        raise problems.error()
    settled = {}
    for name in bench["pack_types"]:
        own, own_problems = with_type(tree, name, problems)
        own["pack"] = {"capacity_ah": STAND_IN_AH} | pack | {"chemistry": name}
        settled[name] = settle(own, own_problems)
    first = settled[pack["chemistry"]]
    _refuse_the_overridden(tree, first, problems)
    types = {
        name: PackType(**{heading: getattr(each, heading) for heading in SECTIONS})
        for name, each in settled.items()
    }
    return replace(first, bench=replace(first.bench, pack_types=types))


def _refuse_the_overridden(tree: Tree, first: Settings, problems: Problems) -> None:
    """Someone who lowers a limit must not be left believing that it applies."""
    types = tree["bench"]["pack_types"].values()
    for heading in SECTIONS:
        for key, value in tree.get(heading, {}).items():
            unused = all(key in own.get(heading, {}) for own in types)
            used = getattr(getattr(first, heading), key)
            if unused and value != (list(used) if isinstance(used, tuple) else used):
                message = "has no effect, since every pack type gives its own; change it there"
                problems.add(f"{heading}.{key}", message)
    problems.raise_any()
