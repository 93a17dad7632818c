"""aiobmsble's values as a `Sample`, with the library's slips put right."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

from drivers.bms.jbd import ALARMS
from drivers.bms.radio import RadioError
from drivers.bms.sample import Sample, cells_in, named_bits

_ON_CELLS = {"GENERIC", "CELL", "CELL_MAX", "CELL_MIN"}


def sample_from(make: str, values: Mapping[str, Any]) -> Sample:
    """`make` names the library's driver, as in "jbd". Raises RadioError."""
    packs = values.get("packs", ())
    if max(len(packs), values.get("pack_count", 1)) > 1:
        raise RadioError("the board speaks for several packs, and bmsd reads only one")
    if packs:
        values = {**packs[0], **values}
    cell_v, current_a = tuple(values.get("cell_voltages", ())), values.get("current")
    if not cell_v:
        raise RadioError("the board gives no cell voltages, so bmsd cannot judge its cells")
    # The library leaves out a cell that reads 0 V, which would renumber those above it.
    if (count := values.get("cell_count", len(cell_v))) != len(cell_v):
        raise RadioError(
            f"the board counts {count} cells but gives {len(cell_v)} voltages; "
            "a cell may be at 0 V or its wire off, so do not charge the pack until you know"
        )
    pack_v = values.get("voltage", sum(cell_v))
    if current_a is None or not all(map(isfinite, (*cell_v, current_a, pack_v))):
        raise RadioError("the board's reading is incomplete")
    probes = [(probe.type.name, float(probe)) for probe in values.get("temp_values", ())]
    if make == "ant_leg":  # the library does not label them
        probes[:2] = zip(("MOSFET", "BALANCER"), (c for _, c in probes[:2]), strict=False)
    # Only JBD's codes are known to be a bit for each cell, and for each alarm.
    balancer, code = int(values.get("balancer", 0)), values.get("problem_code", 0)
    alarms = named_bits(code, ALARMS) if make == "jbd" else (f"code {code:#x}",) * bool(code)
    return Sample(
        cell_v=cell_v,
        # The library passes on the newer ANT's own sign, where a discharge is positive.
        current_a=(-current_a if make == "ant" else current_a) + 0.0,
        pack_v=pack_v,
        temps_c=tuple(c for kind, c in probes if kind in _ON_CELLS),
        mosfet_c=next((c for kind, c in probes if kind == "MOSFET"), None),
        soc=values["battery_level"] / 100 if "battery_level" in values else None,
        remaining_ah=values.get("cycle_charge"),
        nominal_ah=values.get("design_capacity") or None,
        cycles=values.get("cycles"),
        charge_on=values.get("chrg_mosfet"),
        load_on=values.get("dischrg_mosfet"),
        balancing=cells_in(balancer) if make == "jbd" else None,
        balancer_on=bool(balancer),
        active_balancer=make == "jikong",
        alarms=alarms or ("unnamed alarm",) * bool(values.get("problem")),
    )
