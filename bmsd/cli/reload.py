"""Apply the edited settings file. If it is bad, the old settings stay in force.

Example: bmsd reload
"""

import argparse

from bmsd.cli.ask import ask
from bmsd.cli.options import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    print(ask(args, "reload"))
    return 0
