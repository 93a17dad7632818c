"""The hazards that no software could see with the given wiring. They are all that is excused.

Each name opens an item of "What software cannot cover" in docs/safety.md, and the campaign
counts how often it applied.
"""

from math import inf

# The share of its capacity that shows a true chemistry, on charge under another's settings.
_SHOWS_AFTER = {
    ("lfp", "nmc"): 0.03,
    ("lfp", "sodium"): 0.1,
    ("lto", "lfp"): 0.15,
    ("lto", "nmc"): 0.15,
}
LEADS_OHMS = 0.5
GRADIENT_K = 14  # across a board, from its neighbours and the Pi
VOLTAGES = ("over-voltage", "over-voltage from braking", "under-voltage", "deep discharge")
NEEDS_CURRENT = (
    "too much",
    "a surge",
    "welded",
    "internal short",
    "more charge",
    "endless charge",
    "open tap",
)


def _no_current(world, name, _):
    sensor, dead = world.hardware.current.sensor, world.disturbed.get("current_sensor") == "dead"
    unseen = sensor == "none" or (sensor == "shunt" and dead)
    if name == "over-voltage from braking" and sensor == "shunt":
        return unseen
    if name in VOLTAGES:
        return unseen and world.told_chemistry != world.design.chemistry
    return unseen and name.startswith((*NEEDS_CURRENT, "current_sensor"))


def _extra_cells(world, name, cell):
    return cell is not None and cell > world.channels


def _other_pack(world, name, _):
    seen_by_taps = name in (*VOLTAGES, "internal short", "stuck bleeder", "open tap")
    return world.disturbed.get("pack") == "crossed" and (seen_by_taps or name.startswith("tap"))


def _unfelt(world, name, cell):
    """By a loose probe, or by a shared one that another cell has drawn the other way."""
    if not name.startswith(("too hot", "too cold")):
        return False
    thermometers, true_c = world.bench.circuit.thermometers, world.pack.cells[cell - 1].temp_c
    probes = enumerate(world.hardware.temperatures)
    felt_c = [thermometers.temp_c(i) for i, p in probes if p.measures == "cell" and cell in p.cells]
    return all(c < true_c if "hot" in name else c > true_c for c in felt_c)


def _unwatched_bleeder(world, name, cell):
    if name != "stuck bleeder":
        return False
    rise_k = world.pack.channels[cell - 1].resistor_c - world.pack.parts.ambient_c
    watched = any(probe.measures == "resistor" for probe in world.hardware.temperatures)
    return not watched or rise_k < GRADIENT_K


def _untestable_tap(world, name, cell):
    taps = [tap for tap, fault in world.bench.circuit.harness.faults.items() if fault == "open"]
    if name == "open tap":
        return not world.hardware.bleed
    return name in VOLTAGES and not world.hardware.bleed and bool({cell, cell - 1} & set(taps))


def _alike(world, name, cell):
    """Only the charge that moves a cell can show its chemistry, and some curves never do."""
    true, told = world.design.chemistry, world.told_chemistry
    if true == told or name not in VOLTAGES:
        return False
    if name == "under-voltage":
        needed = inf if told == "sodium" else 0.15
    else:
        needed = _SHOWS_AFTER.get((true, told), inf)
    failed = world.disturbed.keys() & {f"cell.{cell}.resistance_mohm", f"cell.{cell}.volts"}
    soc = world.pack.cells[cell - 1].soc
    if true == "lto":  # overfilled, it goes on as an empty cell of the others does
        soc = min(soc, 1)
    passed = abs(soc - min(world.watched_from[cell - 1], 1 if true == "lto" else inf))
    return bool(failed) or passed < needed


def _own_drop(world, name, cell):
    """No reading tells it from the drop in the leads, which has to be taken out."""
    if name not in VOLTAGES:
        return False
    paths, volts = world.pack.paths, world.pack.cells[cell - 1].volts
    fed = cell in paths.cell_charge or any(cell == taker for _, taker in paths.transfer)
    hidden = cell in paths.bleeding or (fed and volts(1.0) - volts(0.0) <= LEADS_OHMS)
    return hidden and world.min_v <= volts(world.pack.current_a) <= world.max_v


def _like_braking(world, name, _):
    """Current that starts with the charge switch open and the load's closed."""
    return name == "welded charge switch" and world.pack.paths.load


BLIND_SPOTS = {
    "Current that no sensor measures": _no_current,
    "A wrong chemistry that moves as the right one could": _alike,
    "Cells above the last sense wire": _extra_cells,
    "Sense leads on another pack": _other_pack,
    "A cell that no thermometer feels": _unfelt,
    "A stuck bleeder that warms no thermometer": _unwatched_bleeder,
    "A bleeder's drop inside a resistive cell": _own_drop,
    "A welded switch": _like_braking,
    "An open tap on a bench without bleeders": _untestable_tap,
}


def blind_spot(world, name, cell):
    return next((title for title, hides in BLIND_SPOTS.items() if hides(world, name, cell)), None)
