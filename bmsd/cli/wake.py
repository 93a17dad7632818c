"""Leave standby, as any other command also does.

Example: bmsd wake
"""

import argparse

from bmsd.cli.ask import ask
from bmsd.cli.options import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    print(ask(args, "wake"))
    return 0
