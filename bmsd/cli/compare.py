"""Run one scenario with each balancing strategy that its wiring allows, and with none.

SCENARIO is a YAML file, or the name of one in config/scenarios. The figures are the simulated
bench's truth. A time marked > means that balancing was still going on at the end.

Example: bmsd compare nmc-3s-longlife --plot compare.svg
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from bmsd.cli.options import add_json, add_set, print_json
from bmsd.cli.output import output_file

if TYPE_CHECKING:
    from bmsd.sim.compare import Result


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO")
    parser.add_argument("--plot", type=Path, metavar="FILE.svg", help="draw the figures too")
    add_set(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.sim.compare import MEASURES, Run, compare, plot
    from bmsd.sim.scenario import load_scenario

    scenario = load_scenario(args.scenario)
    runs: list[Run] = []
    with output_file(args.plot, Path(args.scenario)) as out:
        for each in compare(scenario, args.set):
            if not args.json:
                if not runs:
                    print(_row("Strategy", list(MEASURES.values()), "Faults"))
                print(_result_row(each.result), flush=True)
            runs.append(each)
        if out:
            out.write(plot(runs, f"Balancing strategies on {Path(args.scenario).stem}"))
    if args.json:
        print_json({"hours": scenario.hours, "strategies": [each.result for each in runs]})
    return 0


def _result_row(result: "Result") -> str:
    figures = [
        "-" if result.time_h is None else f"{'' if result.finished else '>'}{result.time_h:.2f}",
        f"{result.lost_wh:.2f}",
        f"{result.rise_k:.1f}",
        f"{result.spread_pct:.1f}",
        f"{result.spread_mv:.0f}",
        f"{result.usable_ah:.2f}",
    ]
    codes = ", ".join(dict.fromkeys(trip.code for trip in result.faults))
    return _row(result.strategy, figures, codes or "none")


def _row(name: str, figures: list[str], faults: str) -> str:
    widths = (8, 10, 9, 16, 12, 12)
    return f"{name:11}{''.join(map(str.rjust, figures, widths))}  {faults}"
