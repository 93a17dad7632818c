"""Silence the buzzer until the next fault.

Example: bmsd silence
"""

import argparse

from bmsd.cli.ask import ask
from bmsd.cli.options import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    print(ask(args, "silence"))
    return 0
