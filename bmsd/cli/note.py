"""Add a note to this visit. It appears on the customer's report.

Example: bmsd note "Cuts out on hills"
"""

import argparse

from bmsd.cli.ask import ask
from bmsd.cli.options import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("text")
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    print(ask(args, "note", args.text))
    return 0
