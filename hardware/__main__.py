"""Checks the circuit and, only if it passes, writes the netlists, lists, drawings and results."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from hardware import netlist, pages
from hardware.checks import failures, libraries, ratings, wiring
from hardware.checks.figure import Figure, none_of
from hardware.checks.suite import QUICK
from hardware.circuit.bench import BENCHES
from hardware.design import board, design
from hardware.drawing import sheet
from hardware.drawing.router import LayoutError
from hardware.spice.deck import SimulationError

ROOT = Path(__file__).parents[1]


def lists() -> Iterator[tuple[str, str]]:
    for name in BENCHES:
        yield f"hardware/out/{name}.net", netlist.netlist(board(name))
        yield f"hardware/out/{name}.csv", pages.parts_csv(design(name))
    yield "docs/builder/parts.md", pages.parts_page({name: design(name) for name in BENCHES})


def drawings() -> Iterator[tuple[str, str]]:
    for layout in sorted(sheet.LAYOUTS.glob("*.txt")):
        yield f"docs/builder/circuit/{layout.stem}.svg", sheet.draw(design(), layout)


def main() -> int:
    figures: dict[str, list[Figure]] = {}

    def note(title: str, found: Iterable[Figure]) -> None:
        for each in found:
            print("ok  " if each.ok else "FAIL", each, flush=True)
            figures.setdefault(title, []).append(each)

    def failed() -> bool:
        count = sum(not each.ok for found in figures.values() for each in found)
        if count:
            print(f"{count} checks of the circuit failed; nothing was written", file=sys.stderr)
        return bool(count)

    broken = (rule for name in BENCHES for rule in netlist.broken_rules(board(name)))
    note("Connections", [none_of("Errors and warnings of the electrical rules check", broken)])
    note("Connections", libraries.libraries(design()))
    note("Connections", wiring.settings(design("default-10s")))
    for title, checks in QUICK.items():
        for check in checks:
            note(title, check(design()))
    if failed():
        return 1
    stresses, whole = ratings.ratings(design())
    note("The whole bench", whole)
    outcomes = failures.outcomes(design())
    note("The latch", [failures.unnoticed(outcomes)])
    if failed():
        return 1

    results = "docs/methods/circuit-checks.md", pages.checks_page(figures, outcomes, stresses)
    for name, text in [*lists(), *drawings(), results]:
        (ROOT / name).parent.mkdir(exist_ok=True)
        (ROOT / name).write_text(text, "utf-8")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (SimulationError, LayoutError) as error:
        sys.exit(str(error))
