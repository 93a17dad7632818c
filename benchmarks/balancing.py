"""`budget` against the physical limit, and the five published experiments, on the bench."""

from random import Random
from statistics import fmean
from typing import Any

from msgspec.structs import replace

from bmsd.sim.compare import run_strategy
from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Cells, Charger, Scenario, load_scenario

SCAN_S = 5.0
KNEE_SOC = 0.97  # where LiFePO4's voltage shows an imbalance, unless it was acted on sooner
AFTERWARDS_S = 900.0  # watched beyond the time allowed, so that a late bleed is counted
NMC = {"pack.chemistry": "nmc"}
GROUPS = {"hardware.wiring": "groups"} | {
    f"hardware.cells.{cell}.address": 0x48 + (cell - 1) // 4 for cell in range(1, 14)
}


def main() -> None:
    _limits()
    _balanced()
    _window()
    _published()


def _scattered(cells: int, low: float, high: float) -> list[float]:
    dice = Random(cells)
    socs = [low, high, *(dice.uniform(low, high) for _ in range(cells - 2))]
    dice.shuffle(socs)
    return socs


def _odd(cells: int, usual: float, cell: int, soc: float) -> list[float]:
    return [soc if n == cell else usual for n in range(1, cells + 1)]


def _budget(
    profile: str, socs: list[float], settings: dict[str, Any] | None = None, amps: float = 0
) -> Scenario:
    return Scenario(
        profile=profile,
        set={"balancing.strategy": "budget"} | (settings or {}),
        cells=Cells(soc=socs),
        charger=Charger(amps=amps) if amps else None,
        scan_s=SCAN_S,
    )


def _limits() -> None:
    print(f"{'budget':44}{'time/limit':>11}{'bled/least':>11}{'points':>8}  faults")
    cases = {
        "NMC 10S at rest, 60 to 70 %": _budget("lfp-10s", _scattered(10, 0.6, 0.7), NMC),
        "NMC 10S at rest, one cell 1.5 high": _budget("lfp-10s", _odd(10, 0.45, 4, 0.465), NMC),
        "NMC 10S at rest, 86 to 91 %": _budget("lfp-10s", _scattered(10, 0.86, 0.91), NMC),
        "LFP 10S at 4 A, 85 to 93 %": _budget("lfp-10s", _scattered(10, 0.85, 0.93), amps=4),
        "LFP 10S at 2 A, one cell 3 high": _budget("lfp-10s", _odd(10, 0.9, 4, 0.93), amps=2),
        "LFP 10S at 4 A, one cell 15 low": _budget("lfp-10s", _odd(10, 0.9, 7, 0.75), amps=4),
        "NMC 13S taps at rest, rising 60 to 65 %": _budget(
            "nmc-13s", [0.6 + 0.05 * index / 12 for index in range(13)]
        ),
        "NMC 13S taps at rest, 60 to 65 %": _budget("nmc-13s", _scattered(13, 0.6, 0.65)),
        "NMC 13S taps at rest, cell 10 3 low": _budget("nmc-13s", _odd(13, 0.63, 10, 0.6)),
        "NMC 13S groups at rest, cell 10 3 low": _budget(
            "nmc-13s", _odd(13, 0.63, 10, 0.6), GROUPS
        ),
        "NMC 13S taps at 2 A, 60 to 65 %": _budget("nmc-13s", _scattered(13, 0.6, 0.65), amps=2),
    }
    for name, scenario in cases.items():
        print(f"{name:44}{_against_limit(scenario)}", flush=True)


def _against_limit(scenario: Scenario) -> str:
    with Simulation(scenario) as simulation:
        pack, settings = simulation.bench.pack, simulation.settings
        lowest = min(cell.soc for cell in pack.cells)
        excess_ah = [(cell.soc - lowest) * cell.capacity_ah for cell in pack.cells]
        leader = excess_ah.index(max(excess_ah))
        channel, seen_s = pack.channels[leader], 0.0
        if settings.pack.chemistry == "lfp":
            simulation.run(
                86400, until=lambda: channel.last_bleed_s or pack.cells[leader].soc >= KNEE_SOC
            )
            seen_s = simulation.clock.now_s()
        rough_s = 3600 * max(excess_ah) * settings.balancing.resistor_ohms / pack.cell_v[leader]
        simulation.run(1.3 * rough_s + AFTERWARDS_S)
        bleed_a = channel.bled_wh / channel.bled_ah / settings.balancing.resistor_ohms
        took_s = max(c.last_bleed_s or 0.0 for c in pack.channels) - seen_s
        socs = [cell.soc for cell in pack.cells]
        return (
            f"{took_s / (3600 * max(excess_ah) / bleed_a):11.2f}"
            f"{sum(c.bled_ah for c in pack.channels) / sum(excess_ah):11.2f}"
            f"{100 * (max(socs) - min(socs)):8.2f}  {len(list(simulation.trips))}"
        )


def _balanced() -> None:
    print("\nbled from the worst cell of a balanced pack, over one cycle from full")
    sizes_ah = [20.0, 19.7, 20.3, 20.0, 16.0, 20.1, 19.8, 20.2, 20.0, 19.9]
    for name, settings in (("LFP", {}), ("NMC", NMC)):
        scenario = _budget("lfp-10s", [0.995] * 10, settings | {"limits.charge_max_a": 15})
        cells = replace(scenario.cells, capacity_ah=sizes_ah)
        with Simulation(replace(scenario, cells=cells, scan_s=2 * SCAN_S)) as simulation:
            for load_a, charger_a, hours in ((10, 0, 1.25), (0, 0, 0.5), (0, 10, 2)):
                simulation.bench.set_all({"load.amps": load_a, "charger.amps": charger_a})
                simulation.run(3600 * hours)
            bled_ah = max(channel.bled_ah for channel in simulation.bench.pack.channels)
        print(f"{name} 10S with one cell 20 % small: {bled_ah / 20:.3%}", flush=True)


def _window() -> None:
    print("\nLFP 10S under soc_max 0.8, one cell 10 points low")
    settings = {"charging.soc_max": 0.8, "charging.full_every_days": 1}
    scenario = _budget("lfp-10s", _odd(10, 0.7, 4, 0.6), settings, 4)
    with Simulation(replace(scenario, scan_s=6 * SCAN_S)) as simulation:
        cells = simulation.bench.pack.cells
        for moment, running in (("when the full charge is due", True), ("when it ends", False)):
            while simulation.state.full_charge != running:
                simulation.run(60)
            spread = max(cell.soc for cell in cells) - min(cell.soc for cell in cells)
            hours = simulation.clock.now_s() / 3600
            print(f"{moment}: {100 * spread:.2f} points, at {hours:.1f} h", flush=True)


def _published() -> None:
    print(f"\n{'scenario':17}{'strategy':12}{'hours':>6}{'Wh':>7}{'K':>6}{'points':>8}{'mV':>6}")
    for name, strategies in {
        "lfp-10s": ("hysteresis", "budget"),
        "lfp-8s-top": ("top",),
        "nmc-13s": ("none", "ranked", "budget"),
        "nmc-3s-longlife": ("hysteresis", "transfer"),
    }.items():
        for strategy in strategies:
            result = run_strategy(load_scenario(name), strategy).result
            print(
                f"{name:17}{strategy:12}{result.time_h or 0:6.2f}{result.lost_wh:7.2f}"
                f"{result.rise_k:6.1f}{result.spread_pct:8.1f}{result.spread_mv:6.0f}"
                f"  {'finished' if result.finished else 'still working'}, "
                f"{len(result.faults)} faults",
                flush=True,
            )
    for auto in ("false", "true"):
        read_mv, true_mv, soc = _widest(load_scenario("nmc-4s-active"), f"balancing.auto={auto}")
        print(
            f"nmc-4s-active, balancing.auto={auto}: widest spread {read_mv:.0f} mV as reported, "
            f"{true_mv:.0f} mV at rest; ends at {soc:.0%}"
        )


def _widest(scenario: Scenario, override: str) -> tuple[float, float, float]:
    read_mv = true_mv = 0.0
    with Simulation(scenario, [override]) as simulation:
        cells = simulation.bench.pack.cells
        while simulation.clock.now_s() < 3600 * scenario.hours:
            simulation.run(SCAN_S)
            rest_v = [cell.type.rest_v(cell.soc) for cell in cells]
            read_mv = max(read_mv, simulation.state.spread_mv or 0)
            true_mv = max(true_mv, 1000 * (max(rest_v) - min(rest_v)))
        return read_mv, true_mv, fmean(cell.soc for cell in cells)
