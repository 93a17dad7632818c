"""Tells a wiring fault from a bad cell, so that a loose plug never condemns one."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from bmsd.core.protection import Finding, Findings
from bmsd.settings.schema import Limits

DEAD_V = 0.4  # no cell that is connected reads this low
NEGATIVE_V = -0.1  # an ADC's input diodes clamp a reversed cell to about -0.3 V
FLOATING_V = 0.25  # how far a floating tap must push both its cells
IMPOSSIBLE_V = 0.45  # above the limit
MISMATCH_V, MISMATCH_SHARE = 0.3, 0.015


def check_wiring(
    found: Findings, cell_v: Sequence[float | None], limits: Limits
) -> Sequence[float | None]:
    """Gives the voltages back with None for each that the wiring makes meaningless."""
    known = {n: volts for n, volts in enumerate(cell_v, 1) if volts is not None}
    if all(limits.cell_min_v <= volts <= limits.cell_max_v for volts in known.values()):
        return cell_v
    if sum(volts < NEGATIVE_V for volts in known.values()) * 2 > len(known):
        found["reversed_pack", None] = Finding()
        return [None] * len(cell_v)
    live = [n for n, volts in known.items() if abs(volts) >= DEAD_V]
    if not live:
        found["no_pack", None] = Finding()
        return [None] * len(cell_v)

    suspect = _floating_taps(found, known, limits)
    for n, volts in known.items():
        if volts >= DEAD_V or n in suspect:
            continue
        if n > live[-1]:
            detail = f"{live[-1]} of {len(cell_v)} cells are connected"
            found["cell_count", None] = Finding(live[-1], len(cell_v), detail)
        else:
            found["open_wire", n] = Finding(volts, detail=f"it reads {volts:.2f} V")
        suspect.add(n)
    return [None if n in suspect else volts for n, volts in enumerate(cell_v, 1)]


def _floating_taps(found: Findings, known: dict[int, float], limits: Limits) -> set[int]:
    """A tap that floats takes from one cell's reading what it adds to the other's."""
    typical_v = median(known.values())
    suspect: set[int] = set()
    for (n, lower_v), (above, upper_v) in pairwise(known.items()):
        low_v, high_v = sorted((lower_v, upper_v))
        rise_v, fall_v = high_v - typical_v, typical_v - low_v
        if above != n + 1 or min(rise_v, fall_v) < FLOATING_V:
            continue
        beyond = high_v > limits.cell_max_v or low_v < limits.cell_min_v
        mirrored = abs(rise_v - fall_v) <= 0.25 * max(rise_v, fall_v)
        # Two cells alone always mirror each other about their median.
        if not (
            high_v > limits.cell_max_v + IMPOSSIBLE_V
            or (beyond and mirrored and known.keys() - {n, above})
        ):
            continue
        suspect |= {n, above}
        if low_v < NEGATIVE_V:
            cell = n if lower_v < upper_v else above
            found["swapped_wires", cell] = Finding(low_v, detail="the wires on either side of it")
        else:
            detail = f"between cells {n} and {above}, which read {lower_v:.2f} and {upper_v:.2f} V"
            found["open_wire", n] = Finding(lower_v, detail=detail)
    return suspect


def check_pack_voltage(found: Findings, cell_v: Sequence[float], pack_v: float) -> None:
    sum_v = sum(cell_v)
    if abs(pack_v - sum_v) > MISMATCH_V + MISMATCH_SHARE * sum_v:
        detail = f"the cells add up to {sum_v:.2f} V but the pack reads {pack_v:.2f} V"
        found["pack_mismatch", None] = Finding(pack_v, round(sum_v, 3), detail)
