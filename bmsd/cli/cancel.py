"""Cancel the running test or rescue. Its readings are kept.

Example: bmsd cancel
"""

import argparse

from bmsd.cli.ask import ask
from bmsd.cli.options import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    print(ask(args, "cancel"))
    return 0
