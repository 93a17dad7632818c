"""Name the pack on the bench, so that its visits are filed together.

Example: bmsd pack "blue cargo bike"
"""

import argparse

from bmsd.cli.ask import ask
from bmsd.cli.options import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name")
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    print(ask(args, "pack", args.name))
    return 0
