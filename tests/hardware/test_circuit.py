"""The quick checks of `make circuit`, and that its files are those of today's source."""

import re

import pytest

from bmsd.settings.loader import load_settings
from bmsd.settings.profiles import profile_names, profile_path
from hardware import netlist
from hardware.__main__ import ROOT, lists
from hardware.checks import wiring
from hardware.checks.figure import defaults
from hardware.checks.suite import QUICK
from hardware.circuit.bench import BENCHES, bench
from hardware.design import board, design, read
from hardware.drawing import sheet
from hardware.drawing.canvas import Canvas
from hardware.drawing.router import LayoutError, Router

CHECKS = [check for checks in QUICK.values() for check in checks]


@pytest.mark.long  # and part of `make circuit`
@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_the_circuit_keeps_its_bounds(check):
    figures = list(check(design()))
    assert figures and [str(each) for each in figures if not each.ok] == []


@pytest.mark.parametrize("name", BENCHES)
def test_the_electrical_rules_hold(name):
    assert netlist.broken_rules(board(name)) == []


def test_fewer_channels_are_the_default_wiring():
    assert wiring.differences(design("default-10s"), defaults(10, False).hardware) == []
    assert wiring.differences(read(bench(2, False)), defaults(2, False).hardware) == []


@pytest.mark.parametrize("name", sorted({"lfp-10s", "workshop-16s"} & set(profile_names())))
def test_a_profile_of_the_reference_bench_is_wired_as_the_circuit(name):
    circuit = design(name if name in BENCHES else "default-10s")
    assert wiring.differences(circuit, load_settings(profile_path(name)).hardware) == []


@pytest.mark.parametrize(
    ("part", "pins", "key"),
    [
        ("cell6.adc", {"ADDR": "TAP5"}, "cells.6"),
        ("cell2.isolator", {"SDA2": "SDA1", "SCL2": "SCL1"}, "cells.2"),
        ("cell3.sink", {"G": "BLEED4"}, "hardware.bleed.3"),
        ("cell3.bleeder", {"1": "TAP4"}, "bleed.3's leads"),
        ("bus.header", {"GPIO21": "LOAD", "GPIO22": "CHARGE"}, "hardware.pins.charge"),
        ("bus.multiplexer", {"A0": "PI_3V3"}, "pack_voltage"),
        ("current.monitor", {"A1": "PACK_5V"}, "current.chip"),
    ],
)
def test_a_moved_wire_differs_from_the_settings(part, pins, key):
    assert key in wiring.differences(design().changed(part, **pins), defaults().hardware)


def test_the_netlists_and_parts_lists_are_up_to_date():
    stale = [name for name, text in lists() if (ROOT / name).read_text("utf-8") != text]
    assert stale == [], "run make circuit"


def test_every_part_is_drawn_or_repeats_one_that_is():
    drawn = {
        ref
        for layout in sheet.LAYOUTS.glob("*.txt")
        for ref in re.findall(
            r">(\w+)</text>", (ROOT / f"docs/builder/circuit/{layout.stem}.svg").read_text("utf-8")
        )
    }
    repeats = ("charge", *(f"cell{n}" for n in range(2, 17)))
    wired = {part.ref for part in design().parts if part.nets and part.block not in repeats}
    assert wired - drawn == set()


def test_wires_cross_at_right_angles_and_never_touch_another_pin():
    canvas = Canvas()
    canvas.take((0, 0), (0, 0))
    canvas.take((10, 10), (10, 10))
    ends = {(1, 5): "A", (9, 5): "A", (5, 1): "B", (5, 9): "B", (7, 5): "C"}
    router = Router(canvas, ends)
    (first,) = router.join("A", [((1, 5), "R"), ((9, 5), "L")])
    (second,) = router.join("B", [((5, 1), "D"), ((5, 9), "U")])
    assert (7, 5) not in first and len(set(first) & set(second)) == 1
    (crossing,) = set(first) & set(second)
    assert router.links["A"][crossing] == {(1, 0), (-1, 0)}
    assert router.links["B"][crossing] == {(0, 1), (0, -1)}


def test_a_layout_that_leaves_out_a_wired_pin_is_refused(tmp_path):
    layout = tmp_path / "supply.txt"
    layout.write_text((sheet.LAYOUTS / "supply.txt").read_text().replace("CC1,", ","))
    with pytest.raises(LayoutError, match="socket is drawn without CC1"):
        sheet.draw(design(), layout)


@pytest.mark.parametrize("page", ["wiring", "bring-up"])
def test_the_pages_name_only_parts_and_nets_that_exist(page):
    text = (ROOT / f"docs/builder/{page}.md").read_text("utf-8")
    refs = set(re.findall(r"\b(?:[RCDFJKQU]|TH)\d{3,4}\b", text))
    nets = set(re.findall(r"`([A-Z][A-Z\d_]+)`", text))
    assert refs and refs <= {part.ref for part in design().parts}
    assert nets <= {net for part in design().parts for net in part.nets.values()}
