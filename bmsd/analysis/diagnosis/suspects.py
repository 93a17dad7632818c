"""Which cells deserve a look, in which order, and what may have happened to each."""

import math
from collections import Counter
from collections.abc import Sequence

from bmsd.analysis.diagnosis.findings import IMBALANCE, is_sound
from bmsd.analysis.diagnosis.found import Measurements
from bmsd.analysis.diagnosis.result import Cause, CellDiagnosis, Hazard
from bmsd.analysis.diagnosis.stories import Story
from bmsd.analysis.diagnosis.words import needs_replacing

_LIKELY = 0.1
_VISIBLE_V = 0.018


def rank(
    cells: Sequence[CellDiagnosis], found: Measurements, hazards: Sequence[Hazard]
) -> tuple[int, ...]:
    """Cells in danger, then those to repair, then those that balancing may cure."""
    endangered = {hazard.cell: None for hazard in hazards if hazard.cell}
    # Once every capacity is known, cells that part at the ends are explained.
    settled = all(cell.findings or is_sound(cell, None) for cell in cells)
    others = [cell for cell in cells if cell.findings or (not settled and _odd(cell, found))]
    others += [cells[n - 1] for n in found.propped if cells[n - 1] not in others]
    others.sort(key=lambda cell: (not needs_replacing(cell), not cell.findings, -_harm(cell)))
    return tuple(endangered | {cell.n: None for cell in others})


def _odd(cell: CellDiagnosis, found: Measurements) -> bool:
    """It stands apart at a glance, or visibly and by more than a sound cell's story explains."""
    stories = found.stories.get(cell.n - 1, [])
    unsound = sum(story.chance for story in stories if story.name != "sound") > 0.25
    far = abs(cell.soc_offset.value or 0) > IMBALANCE or (cell.capacity_ratio.value or 1) < 0.88
    visible = found.strays_v[cell.n - 1] > _VISIBLE_V
    return cell.apart_mv is not None or bool(unsound and far and visible)


def _harm(cell: CellDiagnosis) -> float:
    """Roughly the share of the pack's range that this cell costs."""
    apart_v = (cell.apart_mv or 0.0) / 1000
    harms = {
        "low_capacity": 1 - min(cell.capacity_ratio.value or 1, cell.state_of_health or 1),
        "high_resistance": 0.2 * math.log(max(cell.resistance_ratio.value or 1, 1)),
        "imbalance": abs(cell.soc_offset.value or 0),
        "self_discharge": 20 * (cell.leak_per_day.value or 0),
    }
    # A cell that reads high may only have a long link; one that reads low ends the ride.
    return sum(harms[finding] for finding in cell.findings) or max(-apart_v, apart_v / 2)


def causes(cell: CellDiagnosis, stories: list[Story], at_once: float) -> tuple[Cause, ...]:
    """`at_once` is 1 if its excess of resistance shows in full at once, and 0 if it builds up."""
    found: list[Cause] = ["leak"] if "self_discharge" in cell.findings else []
    small = "low_capacity" in cell.findings
    if "high_resistance" in cell.findings:
        # A joint is a plain resistor, but wear also slows the chemistry.
        found += ["bad_joint"] if at_once == 1 else ["worn"]
        found += [] if at_once in (0, 1) else ["bad_joint"]
    chances = Counter[Cause]()
    if small or not cell.findings:
        for story in stories:
            for cause, share in _causes_of(story, cell).items():
                if not (small and cause == "imbalance"):
                    chances[cause] += share * story.chance  # type: ignore[assignment]
    found += [cause for cause, chance in chances.most_common() if chance >= _LIKELY]
    if small and not chances:
        found.append("worn")
    if "imbalance" in cell.findings:
        found.append("imbalance")
    return tuple(dict.fromkeys(found))


def _causes_of(story: Story, cell: CellDiagnosis) -> dict[Cause, float]:
    if story.name == "sound":
        return {}
    if story.name in ("shifted", "lithium") or story.ratio > 0.93:
        return {"lost_lithium" if story.name == "lithium" else "imbalance": 1}
    # With a can gone, the rest keep their curve's shape and share more current. Up to six
    # cans, the loss is too large to be chance. Even wear of both electrodes looks the same.
    resistance = cell.resistance_ratio.value or 1 / story.ratio
    if story.name != "worn" and story.ratio < 0.84 and 1.03 < resistance < 1.35 / story.ratio:
        return {"dropped_can": 0.75, "worn": 0.25}
    return {"worn": 1}
