"""A pack's own BMS in place of a bench. The settings then hold no pin and no chip."""

from typing import Annotated, Any, Literal

from msgspec import Meta

from bmsd.errors import InputError
from bmsd.settings.problems import Problems
from bmsd.settings.section import Section

# JK's active balancers are rated at 0.4 to 2 A, and take and give by turns.
ACTIVE_LEAST_A, ACTIVE_MOST_A = 0.2, 1.0


class Bms(Section, frozen=True, kw_only=True):
    address: Annotated[str, Meta(min_length=1)] | None = None  # none: the bench is the source
    protocol: Literal["jbd", "daly", "jk", "ant"] | None = None  # none: it is searched for
    bleed_a: Annotated[float, Meta(ge=0.001, le=2)] = 0.05  # its balancer draws this from a cell


def require_bench(bms: Bms) -> None:
    if bms.address:
        raise InputError("this needs a bench; with bms.address bmsd only watches a pack's own BMS")


def unwire(tree: dict[str, Any], cells: int, problems: Problems) -> None:
    """One key must not quietly turn a bench that protects into one that does not."""
    given = tree.get("hardware", {})
    for key in ("hardware.reviewed", "bench.channels", "bench.pack_types", "lcd.chip"):
        heading, name = key.split(".")
        if tree.get(heading, {}).pop(name, None):
            problems.add(key, "is for a bench, but with bms.address bmsd drives none; remove one")
    tree["hardware"] = {
        "rig": given.get("rig"),
        "cells": [],
        "temperatures": [{"cells": list(range(1, cells + 1))}],
        "current": {},
        "bleed": [],
        "pins": {},
    }
    tree.setdefault("service", {})["soc_watchdog"] = "never"
    for name in ("charge_max_a", "discharge_max_a"):
        if tree["limits"].get(name):
            problems.add(f"limits.{name}", "cannot be watched through a pack's own BMS; remove it")
