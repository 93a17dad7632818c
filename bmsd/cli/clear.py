"""Clear each latched fault whose cause is gone. Exits 1, with the reason, while one remains.

Example: bmsd clear
"""

import argparse

from bmsd.cli.ask import ask
from bmsd.cli.options import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    print(ask(args, "clear"))
    return 0
