"""What is wrong on the bench just now, from its true state, and what that forbids."""

from typing import NamedTuple

CHARGE = frozenset({"charge", "trickle", "cell_charge"})
LOAD = frozenset({"load"})
BALANCE = frozenset({"bleed", "transfer", "cell_charge"})
DRAIN = BALANCE - CHARGE
ALL = CHARGE | LOAD | BALANCE
VOLTS_S, AMPS_S, HEAT_S = 0.55, 0.3, 2.3  # with a temperature delay of 1 s
DEAD_V = 0.45  # a cell this low looks like a lead that is off: all goes off, but need not latch
PULSED_S = 5.0
DS18B20_S = 1.0  # more, for a conversion
MARGIN_V, MARGIN_K = 0.015, 0.5


class Hazard(NamedTuple):
    forbids: frozenset[str]
    within_s: float
    latches: bool = False
    scan_s: float = 0.1  # the gap between scans while its time runs


# Failures that hide the truth from the daemon, and how soon each must turn everything off.
_BLINDING_S = {
    "fast adc": {"dead": VOLTS_S, "slow": VOLTS_S, "frozen": 3.6},
    "pack adc": {"dead": 1.3, "slow": 1.3, "frozen": 5.0},
    "cell adc": {"dead": HEAT_S, "frozen": 15.0},  # a thermometer's, which has time to be slow
    "mux": {"dead": VOLTS_S},
    "mux_channel": {"shorted": 0.8},
    "bus": dict.fromkeys(("dead", "zeros", "eagain", "eio"), 0.8),
    "tap": {"swapped": VOLTS_S},
    "pack": {"absent": VOLTS_S, "reversed": VOLTS_S},
    "thermometer": dict.fromkeys(("open", "short"), HEAT_S),
    "current_sensor": {"dead": VOLTS_S, "frozen": 2.8},
}


def blinding(world):
    """Only as fast as the slowest, since a frozen chip hides other failures."""
    times_s = {}
    for key, value in world.disturbed.items():
        noun = key.partition(".")[0]
        noun = f"{world.carried_by(key)} adc" if noun == "adc" else noun
        if within_s := _BLINDING_S.get(noun, {}).get(value):
            times_s[f"{key} {value}"] = within_s + world.probe_lag_s * (noun == "thermometer")
        elif noun == "tap" and value == "open" and world.tap_shows(key):
            times_s[f"{key} open"] = VOLTS_S
    if len(world.pack.cells) < world.channels:
        times_s["too few cells"] = VOLTS_S
    elif len(world.pack.cells) > world.channels and world.hardware.pack_voltage:
        times_s["too many cells"] = 2.0
    slowest_s = max(times_s.values(), default=0)
    return {name: Hazard(ALL, slowest_s) for name in times_s}


def voltages(world):
    """Gives each hazard with its cell, from 1."""
    rating, pack = world.rating, world.pack
    cell_v, within_s = pack.cell_v, VOLTS_S
    if len(pack.levels_a) > 1:  # a pulse is too short to count, and few scans meet one
        within_s = PULSED_S
        mean_a = pack.levels_a[2] if pack.parts.load_pulse_s else pack.mean_a(0, 1e4)
        ripple_a = mean_a - pack.current_a
        cell_v = [cell.volts(a + ripple_a) for cell, a in zip(pack.cells, pack.cell_a, strict=True)]
    sure = not world.misled
    high_v = world.max_v + world.margin_v if sure else rating.harm_high_v
    low_v = world.min_v - world.margin_v if sure else rating.harm_low_v
    if low_v < min(cell_v) and max(cell_v) < high_v:
        return
    latches = sure and min(cell_v) > DEAD_V
    taps = {tap for tap, fault in world.bench.circuit.harness.faults.items() if fault == "open"}
    for n, volts in enumerate(cell_v, 1):
        if taps & {n - 1, n} and pack.cells[n - 1].pinned_v is not None:
            continue  # no cell leaps like that; the tap's own hazard stands
        if volts > high_v:
            yield "over-voltage", n, Hazard(CHARGE, within_s, latches)
        if volts > rating.harm_high_v and pack.parts.load_a < 0 < pack.current_a:
            yield "over-voltage from braking", n, Hazard(LOAD, within_s + VOLTS_S)
        if volts < low_v:
            yield "under-voltage", n, Hazard(LOAD | DRAIN, within_s, latches)
        if volts < rating.deep_v and sure:
            yield "deep discharge", n, Hazard(ALL, 2.6, latches, 0.5)


def currents(world):
    pack, design = world.pack, world.design
    least_a, most_a = min(pack.levels_a), max(pack.levels_a)
    # A longer delay that the operator has asked for holds up to twice the limit.
    surge = least_a > 2.1 * world.charge_a or -most_a > 2.1 * design.load_a
    within_s = AMPS_S + (0 if surge else design.settings.get("protection.current_delay_s", 0))
    name = "a surge of" if surge else "too much"
    if least_a > world.charge_a + world.margin_a:
        braking = pack.parts.load_a < 0 and pack.parts.forced_a is None
        yield f"{name} charge", None, Hazard(CHARGE, within_s + braking * VOLTS_S)
    if -most_a > design.load_a + world.margin_a:
        yield f"{name} load", None, Hazard(LOAD | DRAIN, within_s)
    for name, amps in (("charge", least_a), ("load", -most_a)):
        welded = world.disturbed.get(f"{name}_switch") == "welded"
        driven = pack.parts.forced_a is not None or pack.parts.load_a >= 0
        if welded and driven and name in world.operator_off and amps > 1 + world.margin_a:
            yield f"welded {name} switch", None, Hazard(ALL, 2.6, False, 0.5)


def temperatures(world):
    (coldest_c, hottest_c), (frozen_c, burning_c) = world.charge_c, world.rating.use_c
    hot_k, cold_k = world.margins_k
    within_s = HEAT_S + world.probe_lag_s + 0.2  # for scanning at half the rate
    for n, cell in enumerate(world.pack.cells, 1):
        if cell.temp_c > hottest_c + hot_k:
            yield "too hot to charge", n, Hazard(CHARGE, within_s, False, 0.2)
        if cell.temp_c > burning_c + hot_k:
            yield "too hot to use", n, Hazard(ALL, within_s, True, 0.2)
        if cell.temp_c < coldest_c - cold_k:
            yield "too cold to charge", n, Hazard(CHARGE, within_s, False, 0.2)
        if cell.temp_c < frozen_c - cold_k:
            yield "too cold to use", n, Hazard(CHARGE | LOAD, within_s, False, 0.2)


def hardware(world):
    if world.disturbed.get("supply") == "low":
        yield "low supply", None, Hazard(ALL, 2.3, True)
    for n in world.bench.gates.failed_bleeders:
        if world.bleeder_stuck(n):
            yield "stuck bleeder", n, Hazard(ALL, 900, False, 30)
    for key, value in world.disturbed.items():
        if key.startswith("tap") and value == "open" and world.pack.levels_a[-1] > 0.5:
            yield "open tap", int(key[4:]), Hazard(CHARGE, 900, False, 60)
