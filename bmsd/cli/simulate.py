"""Run the daemon and the simulated bench on a virtual clock, and report the bench's truth.

SCENARIO is a YAML file, or the name of one in config/scenarios.

Example: bmsd simulate lfp-10s --out log.csv
"""

import argparse
from pathlib import Path

from bmsd.cli.display import duration, trip_lines
from bmsd.cli.options import add_json, add_set, print_json
from bmsd.cli.output import output_file


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO")
    parser.add_argument("--out", type=Path, metavar="LOG.csv", help="what the daemon measured")
    add_set(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.sim.outcome import simulate
    from bmsd.sim.scenario import load_scenario

    scenario = load_scenario(args.scenario)
    with output_file(args.out, Path(args.scenario)) as out:
        result = simulate(scenario, args.set, out)
    if args.json:
        print_json(result)
        return 0
    print(
        f"{result.hours:g} h with the {result.strategy} strategy\n\ncell   volts     soc  bled Ah"
    )
    rows = zip(result.final_v, result.final_soc, result.bled_ah, strict=True)
    for cell, (volts, soc, bled_ah) in enumerate(rows, 1):
        print(f"{cell:4}  {volts:6.3f}  {soc:6.1%}  {bled_ah:7.3f}")
    last = result.last_bleed_s
    print("\nNothing was bled." if last is None else f"\nLast bleed after {duration(last)}.")
    print(trip_lines(result.faults))
    return 0
