"""Test the hardware latch, each bleeder and each switch.

The charger and load are off for some seconds. A switch can be tested only with its charger or
load connected. A part that fails latches a fault.

Example: bmsd selftest
"""

import argparse

from bmsd.cli.ask import add_job_options, run_job


def configure(parser: argparse.ArgumentParser) -> None:
    add_job_options(parser)


def run(args: argparse.Namespace) -> int:
    return run_job(args, "selftest")
