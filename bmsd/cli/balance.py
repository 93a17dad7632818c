"""Balance now (on), only monitor (off), or leave it to the strategy (auto).

Example: bmsd balance on
"""

import argparse

from bmsd.cli.ask import ask
from bmsd.cli.options import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("state", choices=("on", "off", "auto"))
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    print(ask(args, "balance", args.state))
    return 0
