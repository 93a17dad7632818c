"""Run a test inside the daemon, where it is protected and outlives this connection.

  load            sag and resistance of each cell; needs a load; 80 seconds
  capacity        charge, rest, discharge, recharge; needs a charger and a load; hours
  self-discharge  drift over a long rest; days

Example: bmsd test load && bmsd diagnose
"""

import argparse

from bmsd.cli.ask import add_job_options, run_job
from bmsd.cli.options import positive


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=("load", "capacity", "self-discharge"))
    parser.add_argument("--hours", type=positive, help="of a self-discharge test (default: 48)")
    parser.add_argument("--rest-min", type=positive, help="in a capacity test (default: 30)")
    add_job_options(parser)


def run(args: argparse.Namespace) -> int:
    kind = args.kind.replace("-", "_")
    return run_job(args, "test", kind, hours=args.hours, rest_min=args.rest_min)
