"""Run a recorded log through the controller: which faults would trip, and the state of charge.

Current limits apply only if you give them.

Example: bmsd replay ride.csv --chemistry lfp --capacity-ah 20 --set limits.cell_min_v=2.6
"""

import argparse
import json
from pathlib import Path

from bmsd.cli.display import duration, trip_lines
from bmsd.cli.log_options import add_log_options, open_logs
from bmsd.cli.options import add_json, add_set, print_json
from bmsd.cli.output import output_file
from bmsd.errors import InputError
from bmsd.settings.loader import log_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG")
    parser.add_argument("--chemistry", help="lfp, nmc, lto, sodium or custom")
    parser.add_argument("--capacity-ah", type=float, metavar="AH", help="of one cell, as rated")
    parser.add_argument("--model", type=Path, metavar="FILE", help="from `bmsd fit`")
    parser.add_argument("--out", type=Path, metavar="FILE.csv", help="one row for each input row")
    parser.add_argument("-c", "--config", type=Path, metavar="FILE", help="take limits from here")
    add_set(parser)
    add_log_options(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.analysis.replay import replay

    if not args.config and (args.chemistry is None or args.capacity_ah is None):
        raise InputError("give --chemistry and --capacity-ah, or a settings file with -c")
    [log] = open_logs(args, [args.log])
    model = [f"soc.model={json.dumps(str(args.model), ensure_ascii=False)}"] if args.model else []
    settings = log_settings(
        args.chemistry,
        log.cells,
        args.capacity_ah,
        temperatures=log.temperatures,
        has_current=log.has_current,
        path=args.config,
        overrides=[*args.set, *model],
    )
    with output_file(args.out, args.log) as out:
        result = replay(log, settings, out)
    if args.json:
        print_json(result)
        return 0
    print(f"{result.rows} rows over {duration(result.duration_s)}, {result.cells} in series.")
    if result.charged_ah is not None:
        print(f"Charged {result.charged_ah:.2f} Ah, discharged {result.discharged_ah:.2f} Ah.")
    if result.soc is not None:
        print(f"State of charge at the end: {100 * result.soc:.0f} %.")
    print(trip_lines(result.faults))
    return 0
