"""Set the password that the dashboard's buttons need. There is no default one.

It asks twice, or reads one line from a pipe. A new password takes effect at once and logs
everyone out.

Example: sudo bmsd password
"""

import argparse
import getpass
import sys

from bmsd.cli.options import add_settings, settings_from
from bmsd.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.web.auth import set_password

    state_dir = settings_from(args).service.state_dir
    try:
        password = _ask() if sys.stdin.isatty() else sys.stdin.readline().rstrip("\r\n")
    except (EOFError, UnicodeError):
        raise InputError("no password could be read") from None
    set_password(state_dir, password)
    print("The dashboard's password is set.")
    return 0


def _ask() -> str:
    password = getpass.getpass("New dashboard password: ")
    if getpass.getpass("Once more: ") != password:
        raise InputError("the two passwords differ; nothing was changed")
    return password
