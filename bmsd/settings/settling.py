"""From what is written to complete settings: type what is given, fill in the rest, check it."""

from functools import cache, partial
from pathlib import Path
from typing import Any

from msgspec import inspect

from bmsd.settings import wiring
from bmsd.settings.checks import check_bounds, check_settings
from bmsd.settings.chemistry import find_chemistry
from bmsd.settings.clashes import check_clashes
from bmsd.settings.conform import BAD, Conformer
from bmsd.settings.defaults import fill_current_limits, fill_defaults
from bmsd.settings.documents import Tree, build
from bmsd.settings.fitness import check_fitness
from bmsd.settings.hardware import CurrentSensor
from bmsd.settings.own_bms import unwire
from bmsd.settings.pack_types import settle_types
from bmsd.settings.problems import Problems, join
from bmsd.settings.schema import ChemistryName, Pack, Settings
from bmsd.settings.sensing import current_span

_PATH_KEYS = ("state_dir", "socket", "rig", "model", "logo")  # and every key that ends in _file


def written_chemistry(tree: Tree) -> ChemistryName | None:
    pack = tree.get("pack")
    return find_chemistry(str(pack.get("chemistry"))) if isinstance(pack, dict) else None


def settle(tree: Tree, problems: Problems, folder: Path, *, wired: bool = True) -> Settings:
    if chemistry := written_chemistry(tree):
        tree["pack"]["chemistry"] = chemistry
    word = wiring.take_thermometer_word(tree.get("hardware"))
    tree = Conformer(_schema(), problems, partial=True).conform(tree)
    complete = partial(_complete, folder=folder, word=word, wired=wired)
    if tree.get("bench", {}).get("pack_types") and not tree.get("bms", {}).get("address"):
        return settle_types(tree, problems, complete)
    return complete(tree, problems)


def _complete(
    tree: Tree, problems: Problems, *, folder: Path, word: str | None, wired: bool
) -> Settings:
    _anchor_paths(tree, folder, problems)

    given = tree.setdefault("pack", {})
    for name in sorted({"cells", "capacity_ah"} - given.keys()):
        problems.drop(f"pack.{name}", "is missing; add it")
        given[name] = 1  # a stand-in, so that the limits are still checked
    pack = _part(given, Pack, "pack", problems)
    check_bounds(tree.setdefault("limits", {}), pack.chemistry, problems)
    channels = tree.get("bench", {}).get("channels") or pack.cells
    if tree.get("bms", {}).get("address"):
        unwire(tree, pack.cells, problems)
        wired = False
    else:
        wiring.fill_wiring(tree.setdefault("hardware", {}), channels, word, problems)
    fill_defaults(tree, pack)
    limits = tree["limits"]
    if wired:
        current = _part(tree["hardware"]["current"], CurrentSensor, "hardware.current", problems)
        fill_current_limits(limits, pack, current_span(current))
    else:
        tree["limits"] = {"charge_max_a": None, "discharge_max_a": None} | limits

    settings: Settings = _part(tree, Settings, "", problems)
    check_settings(settings, problems)
    if wired:
        check_fitness(settings, problems)
        check_clashes(settings, problems)
    problems.raise_any()
    return settings


def _part(tree: Any, section: type[Any], key: str, problems: Problems) -> Any:
    """A struct that the next steps cannot do without."""
    kind = _schema() if section is Settings else inspect.type_info(section)
    tree = Conformer(kind, problems).conform(tree, key=key)
    if tree is BAD:
        raise problems.error()
    return build(tree, section, problems)


def _anchor_paths(tree: Tree, folder: Path, problems: Problems) -> None:
    """A path in a file is relative to that file; one in a flag, to the working directory."""
    for heading, section in tree.items():
        for name, value in section.items() if isinstance(section, dict) else ():
            if isinstance(value, str) and (name in _PATH_KEYS or name.endswith("_file")):
                from_flag = {heading, join(heading, name)} & problems.flags
                section[name] = str(((Path() if from_flag else folder) / value).absolute())


@cache
def _schema() -> inspect.Type:
    return inspect.type_info(Settings)
