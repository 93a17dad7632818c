"""Write a visit's readings, or the 30 s before a latched fault, as CSV.

`bmsd replay` and `bmsd diagnose` read the result. `bmsd history` lists the numbers of visits
and faults. Without either, it writes the latest visit.

Examples:
  bmsd export --out today.csv
  bmsd export --fault 2 | less
"""

import argparse
import sys
from functools import partial
from pathlib import Path

from bmsd.cli.ask import settings_in_force
from bmsd.cli.options import add_settings
from bmsd.cli.output import output_file


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--visit", type=int, metavar="N", help="this visit (default: the latest)")
    which.add_argument("--fault", type=int, metavar="N", help="the readings before this fault")
    parser.add_argument("--out", type=Path, metavar="FILE", help="(default: standard output)")


def run(args: argparse.Namespace) -> int:
    from bmsd.store.export import csv_lines
    from bmsd.store.records import Records

    records = Records(settings_in_force(args).service.state_dir)
    if args.fault is None:
        visit = records.visit(args.visit)
        lines = csv_lines(partial(records.readings, visit.id), visit)
    else:
        lines = csv_lines(partial(records.trace_readings, args.fault))
    with output_file(args.out, args.config) as out:
        (out or sys.stdout).writelines(lines)
    return 0
