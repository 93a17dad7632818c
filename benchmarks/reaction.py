"""From a failure to the open switch, at random phases of the scan.

Times are the bench's own: wire time at 400 kHz and conversion time, but no processor time.
"""

from random import Random

from benchmarks._failures import Failure, failures, provoke, switches
from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Scenario

CELLS = 16
LIMIT_TRIALS, OTHER_TRIALS = 200, 8
ALLOWANCE_S = 0.02


def _bench(*overrides: str) -> Simulation:
    return Simulation(
        Scenario(scan_s=0.1, set={"pack.cells": CELLS, "soc.method": "counting"}), overrides
    )


def _trial(simulation: Simulation, failure: Failure, dice: Random, before_s: float = 0.2) -> float:
    simulation.run(5, until=lambda: len(switches(simulation.bench.conducting())) == 2)
    simulation.run(before_s + dice.uniform(0, 1))
    took_s = provoke(simulation, failure)
    simulation.bench.set_all(dict.fromkeys(failure.changes, "auto"))
    while not simulation.command("clear").ok:
        pass
    return took_s


def _limits(dice: Random) -> None:
    print(f"Limit passed to switch open, {CELLS} cells, {LIMIT_TRIALS} trials each")
    print(f"{'':26}{'median':>8}{'99 %':>8}{'target':>8}")
    for label, name, quantity, overrides, before_s in (
        ("voltage", "under-voltage", "voltage", [], 0.2),
        ("voltage, while bleeding", "under-voltage", "voltage", [], 1.2),
        ("current", "discharge over-current", "current", [], 0.2),
        ("voltage, on taps", "under-voltage", "voltage", ["hardware.wiring=taps"], 0.2),
        ("current, on taps", "discharge over-current", "current", ["hardware.wiring=taps"], 0.2),
        ("temperature", "too warm to charge", "temperature", [], 0.2),
        ("current, in standby", "discharge over-current", "current", ["standby.after_min=0.01"], 1),
    ):
        with _bench(*overrides) as simulation:
            settings = simulation.settings
            if "bleeding" in label:
                simulation.bench.set("cell.3.volts", 3.5)
            failure = failures(settings)[name]
            times_s = sorted(
                _trial(simulation, failure, dice, before_s) for _ in range(LIMIT_TRIALS)
            )
        scan_s = settings.standby.period_s if "standby" in label else settings.service.scan_period_s
        target_s = getattr(settings.protection, f"{quantity}_delay_s") + scan_s + ALLOWANCE_S
        median_s, p99_s = times_s[len(times_s) // 2], times_s[len(times_s) * 99 // 100 - 1]
        verdict = "" if p99_s <= target_s else "  missed"
        print(f"{label:26}{median_s:8.3f}{p99_s:8.3f}{target_s:8.2f}{verdict}")


def _failures(dice: Random) -> None:
    print(f"\nFailure to outputs off, slowest of {OTHER_TRIALS} trials")
    with _bench() as simulation:
        table = failures(simulation.settings)
        for name, failure in table.items():
            slowest_s = max(_trial(simulation, failure, dice) for _ in range(OTHER_TRIALS))
            print(f"{name:34}{slowest_s:8.2f} s")
    with Simulation(Scenario(profile="nmc-13s", scan_s=0.1), ["balancing.auto=false"]) as other:
        for name, failure in failures(other.settings).items():
            if name not in table or table[name].causes != failure.causes:
                slowest_s = max(_trial(other, failure, dice) for _ in range(OTHER_TRIALS))
                print(f"{name:34}{slowest_s:8.2f} s  (nmc-13s)")


def _slow_failures() -> None:
    print("\nFailure to fault, one trial each")
    bleeding = {"cell.3.volts": 3.5}
    cases: list[tuple[str, dict[str, object], dict[str, object]]] = [
        ("load_switch", {"load_switch": "welded", "current_a": -2}, {}),
        ("bleeder_stuck", {}, {"bleeder.3": "stuck"}),
        ("bleeder_open", dict(bleeding), {"bleeder.3": "open"}),
        ("loose_wire", {"tap.3": "loose"}, dict(bleeding)),
        ("output", dict(bleeding), {"expander": "dead"}),
        ("pack_mismatch", {}, {"adc.3.gain": 0.66, "cell.3.volts": 3.9}),
        ("temperature_rise", {}, {}),
    ]
    for rule, before, changes in cases:
        with _bench("hardware.pack_voltage={}") as simulation:
            simulation.run(1)
            simulation.bench.set_all(before)
            simulation.run(2)
            start_s = simulation.clock.now_s()
            simulation.bench.set_all(changes)
            if rule == "load_switch":
                simulation.command("load", "off")
            while not simulation.trips and simulation.clock.now_s() < start_s + 300:
                if rule == "temperature_rise":  # 20 K a minute
                    warmed_k = (simulation.clock.now_s() - start_s) / 3
                    simulation.bench.set("cell.3.temp_c", 25 + warmed_k)
                simulation.run(0.1)
            assert simulation.state.faults[0].rule == rule, simulation.state.faults
            print(f"{rule:34}{simulation.trips[0].time_s - start_s:8.1f} s")


def main() -> None:
    dice = Random(1)
    _limits(dice)
    _failures(dice)
    _slow_failures()
