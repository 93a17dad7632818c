"""Bleed an overfull cell, or trickle-charge a deeply discharged one. Stay with the pack.

The fault stays latched until you clear it. A cell below limits.cell_floor_v is refused.

Example: bmsd rescue bleed --cell 3 --minutes 20
"""

import argparse

from bmsd.cli.ask import add_job_options, run_job
from bmsd.cli.options import count, positive


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=("bleed", "trickle"))
    parser.add_argument("--cell", type=count, help="to bleed (default: the highest)")
    parser.add_argument(
        "--minutes", type=positive, help="the time limit (default: 30, at most 120)"
    )
    add_job_options(parser)


def run(args: argparse.Namespace) -> int:
    return run_job(args, "rescue", args.kind, cell=args.cell, minutes=args.minutes)
