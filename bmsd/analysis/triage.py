"""A first verdict from one look at the cell voltages."""

from statistics import median
from typing import Literal

from msgspec import Struct

from bmsd.core.state import NOTICE, CellState, State
from bmsd.settings.cells.model import CellModel
from bmsd.settings.cells.presets import preset_model
from bmsd.settings.schema import Settings

APART_V = 0.045  # a cell fails when it is this far from the typical one in volts
APART_SOC = 0.07  # and this far in charge
LFP_FULL_V = 3.31  # from here up, a healthy LiFePO4 pack's voltages fan out
LFP_PLATEAU_V = 3.2
BUSY_C = 0.05
_TOO_HOT = "too hot"

Pattern = Literal["even", "weak_cell", "general_wear", "out_of_range", "unknown"]


class CellTriage(Struct, frozen=True):
    n: int
    volts: float | None
    result: Literal["pass", "fail", "unknown"]
    reason: str = ""


class Triage(Struct, frozen=True, kw_only=True):
    verdict: Pattern
    summary: str
    highest_cell: int | None = None
    lowest_cell: int | None = None
    spread_mv: int | None = None
    notes: tuple[str, ...] = ()
    cells: tuple[CellTriage, ...] = ()


def triage(state: State, settings: Settings) -> Triage:
    volts = _trusted_volts(state)
    model = preset_model(settings.pack.chemistry, settings.limits)
    typical_v = median(volts.values()) if volts else 0.0
    cells = tuple(
        _judge(cell, typical_v, model, settings)
        if cell.n in volts
        else CellTriage(cell.n, cell.volts, "unknown", "no trusted reading")
        for cell in state.cells
    )
    notes = [fault.message for fault in state.faults]
    if not state.protecting and volts:
        notes.append(f"{NOTICE}.")
    if not volts:
        summary = "No cell can be read. Plug the pack in and check its sense wires."
        summary = "The pack's own BMS gives no readings." if state.bms else summary
        return Triage(verdict="unknown", summary=summary, notes=tuple(notes), cells=cells)
    if settings.pack.chemistry == "lfp" and typical_v >= LFP_PLATEAU_V:
        notes.append(
            "LiFePO4 is flat between about 15 and 95 % charge, so even voltages prove little; "
            "near full, a spread of 250 mV is normal."
        )
    if abs(state.current_a or 0) > BUSY_C * settings.pack.capacity_ah:
        notes.append("Current is flowing, so these voltages include each cell's resistance.")
    verdict, summary = _pattern(cells, typical_v, settings)
    if state.bms and (urgent := _urgent(state, cells, typical_v, settings)):
        verdict, summary = "out_of_range", urgent
    return Triage(
        verdict=verdict,
        summary=summary,
        highest_cell=max(volts, key=volts.__getitem__),
        lowest_cell=min(volts, key=volts.__getitem__),
        spread_mv=round(1000 * (max(volts.values()) - min(volts.values()))),
        notes=tuple(notes),
        cells=cells,
    )


def _urgent(
    state: State, cells: tuple[CellTriage, ...], typical_v: float, settings: Settings
) -> str:
    """Behind a pack's own BMS nothing is cut off, so the owner must be told to stop."""
    limits, codes = settings.limits, {fault.code for fault in state.faults}
    if "over_temperature" in codes:
        return "The pack is too hot. Stop charging or using it."
    if typical_v > limits.cell_max_v:
        return (
            f"Stop charging: the whole pack is over the {limits.cell_max_v:g} V limit. "
            "If that limit is wrong, name the chemistry (--chemistry, or pack.chemistry)."
        )
    for cell in cells:
        if cell.volts is not None and not limits.cell_deep_v <= cell.volts <= limits.cell_max_v:
            return (
                f"Do not charge this pack: cell {cell.n} reads {cell.volts:.2f} V. "
                "Check it and its sense wires with a multimeter."
            )
    return ""


def _trusted_volts(state: State) -> dict[int, float]:
    """A loose tap displaces the cells on both its sides, and neither is a bad cell."""
    volts = {cell.n: cell.volts for cell in state.cells if cell.volts is not None}
    typical_v = median(volts.values()) if volts else 0.0
    for fault in state.faults:
        if fault.code == "open_wire" and fault.cell:
            volts.pop(fault.cell, None)
            if abs(volts.get(fault.cell + 1, typical_v) - typical_v) > APART_V:
                del volts[fault.cell + 1]
    return volts


def _judge(cell: CellState, typical_v: float, model: CellModel, settings: Settings) -> CellTriage:
    volts, limits, reason = cell.volts or 0.0, settings.limits, ""
    fanned_out = settings.pack.chemistry == "lfp" and min(volts, typical_v) >= LFP_FULL_V
    apart_v, apart_soc = volts - typical_v, model.soc_at(volts) - model.soc_at(typical_v)
    if cell.temp_c is not None and cell.temp_c > limits.discharge_max_c:
        reason = _TOO_HOT
    elif volts < limits.cell_deep_v:
        reason = "deeply discharged"
    elif volts < limits.cell_min_v:
        reason = f"under the {limits.cell_min_v:g} V limit"
    elif volts > limits.cell_max_v:
        reason = f"over the {limits.cell_max_v:g} V limit"
    elif abs(apart_v) >= APART_V and abs(apart_soc) >= APART_SOC and not fanned_out:
        reason = f"{abs(apart_v) * 1000:.0f} mV {'above' if apart_v > 0 else 'below'} the others"
    return CellTriage(cell.n, volts, "fail" if reason else "pass", reason)


def _pattern(
    cells: tuple[CellTriage, ...], typical_v: float, settings: Settings
) -> tuple[Pattern, str]:
    failed = [cell for cell in cells if cell.result == "fail"]
    unread = ", ".join(str(cell.n) for cell in cells if cell.result == "unknown")
    if hot := ", ".join(str(cell.n) for cell in failed if cell.reason == _TOO_HOT):
        return "out_of_range", f"Let the pack cool before any test. Too hot: cell {hot}."
    if typical_v < settings.limits.cell_min_v:
        return "out_of_range", "The whole pack has run flat. Recharge it before judging its cells."
    if typical_v > settings.limits.cell_max_v:
        return "out_of_range", "The whole pack is over its limit. Check the chemistry setting."
    if len(failed) > max(1, min(2, len(cells) // 4)):
        return "general_wear", (
            f"{len(failed)} of {len(cells)} cells stand apart: general wear, or a pack long out "
            "of balance. A capacity test tells which."
        )
    if failed:
        named = " ".join(f"Cell {cell.n} is {cell.reason}." for cell in failed)
        return "weak_cell", f"{named} A capacity test tells a weak cell from one out of balance."
    if unread:
        return (
            "unknown",
            f"The cells that can be read are even. Check the sense wires of: {unread}.",
        )
    return "even", "No cell stands out. Only a load or capacity test can show wear."
