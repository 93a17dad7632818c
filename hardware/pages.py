"""The parts lists and the page of results."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Sequence

from hardware.checks.failures import Outcome
from hardware.checks.figure import Figure
from hardware.checks.ratings import Stress
from hardware.design import Design, Part
from hardware.parts.kind import AMBIENT_C

_MADE = "`make circuit` writes this page from `hardware/`. **None of this has been built.**"
_LEAST_SHOWN = 0.055
_FOUND = {
    "stuck": "Yes: it stays armed",
    "dead": "Yes: it never arms",
    "sound": "**No**",
}


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


def _by_number(design: Design) -> dict[str, list[Part]]:
    groups = defaultdict(list)
    for part in sorted(design.parts, key=lambda p: (p.kind.prefix, p.kind.value, p.kind.number)):
        groups[part.kind.number].append(part)
    return groups


def _label(parts: list[Part]) -> str:
    return ", ".join(dict.fromkeys(part.kind.label for part in parts))


def parts_csv(design: Design) -> str:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(("count", "maker", "part number", "value", "description", "footprint", "refs"))
    for number, parts in _by_number(design).items():
        kind, refs = parts[0].kind, " ".join(part.ref for part in parts)
        row = kind.maker, number, _label(parts), kind.description, kind.footprint, refs
        writer.writerow((len(parts), *row))
    return out.getvalue()


def parts_page(designs: dict[str, Design]) -> str:
    groups = [_by_number(design) for design in designs.values()]
    rows = []
    for number, parts in groups[0].items():
        kind = parts[0].kind
        pinout = f". Pins agree with KiCad's `{kind.symbol.split(':')[1]}`" if kind.symbol else ""
        counts = (len(group.get(number, ())) for group in groups)
        what = kind.description, f"{kind.maker} {number}", kind.checked + pinout
        rows.append((*counts, _label(parts), *what))
    files = ", ".join(f"[{name}.csv](../../hardware/out/{name}.csv)" for name in designs)
    return f"""# Parts

{_MADE}

The same lists, with references and footprints: {files}.
[Wiring](wiring.md#what-else-you-need) names what else a bench needs.

The last column says what was compared with a datasheet, of which often only an excerpt was at
hand. Every other figure, and every order code, is from a language model's memory. Check those
before you order, and check that the part is still made.

{_table((*designs, "Value", "What", "Order", "Checked"), rows)}
"""


def _margin(stress: Stress) -> tuple[str, ...]:
    kind, limit = stress.part.kind, stress.limit
    scale, unit = (1e3, f"m{limit.unit}") if limit.most < 0.15 else (1, limit.unit)
    worst, rating = (
        f"{scale * n:.{digits}g}" for n, digits in ((stress.value, 2), (limit.most, 4))
    )
    return (
        f"{kind.label} ({stress.part.ref})",
        limit.what,
        f"{worst} {unit}",
        f"{rating} {unit}",
        f"{100 * stress.share:.0f} %",
    )


def checks_page(
    figures: dict[str, list[Figure]], outcomes: list[Outcome], stresses: list[Stress]
) -> str:
    sections = "\n\n".join(
        f"## {title}\n\n"
        + _table(("Check", "Found", "Must be"), ((f.what, f.found, f.bound) for f in found))
        for title, found in figures.items()
    )
    risky = [(o.name, o.danger.capitalize(), _FOUND[o.sense]) for o in outcomes if o.danger]
    dead = sum(not o.danger and o.sense == "dead" for o in outcomes)
    shown = sorted(
        (s for s in stresses if s.share >= _LEAST_SHOWN), key=lambda s: s.part.kind.prefix
    )
    return f"""# Checks of the circuit

{_MADE}

ngspice runs the netlist that the [drawings](../builder/wiring.md) and the
[parts list](../builder/parts.md) come from.
A range covers the parts at both ends of their tolerances, with the Pi's 3.3 V within 5 %. The
models, in `hardware/spice/models.lib`, are at 25 °C and no better than the figures in the parts
list. They know nothing of a layout, noise, static discharge or the timing of I2C. Nor do they
show that the PTC's resistance falls for a while as it warms, or that a monostable ignores a
retrigger within about 70 ms, which can only shorten the time-out.

{sections}

## One failure in the latch

Each part is opened and shorted in turn, each of a chip's inputs is lifted, and each output is
tied to either rail: {len(outcomes)} failures. A bleeder's pin is held high all along, as a dead
daemon would leave it. These {len(risky)} let the output conduct when it should not:

{_table(("Failure", "The output", "Does `bmsd selftest` find it?"), risky)}

Those that it does not find need a pin that is high while the supply rises, and the Pi pulls
those pins down. Of the other failures, {dead} keep the latch from arming, which bmsd reports, and
{len(outcomes) - len(risky) - dead} leave it safe and pass the self-test. Some of those lose one
of the heartbeat's two edges, so the latch may trip in standby.

## Margins

The worst steady stress on any part of each kind, with 16 cells of 4.25 V, the supplies at both
ends of 5 % and the bench idle, precharging, loaded with 20 A, charging at 20 A and tripped. One
channel is also put across the whole pack, either way round. Ratings are for air at {AMBIENT_C} °C.
Any that is not listed is used to 5 % or less.

{_table(("Part", "Rating", "Worst", "Allowed", "Used"), map(_margin, shown))}
"""
