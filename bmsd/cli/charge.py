"""Switch the charger on or off. The choice outlives a restart, and never overrides a fault.

Example: bmsd charge off
"""

import argparse

from bmsd.cli.ask import ask
from bmsd.cli.options import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("state", choices=("on", "off"))
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    print(ask(args, "charge", args.state))
    return 0
