"""Force every output off. This works even if the settings file has since been broken.

It is for a daemon that has died, and systemd runs it after every stop.

Example: bmsd safe-state -c /etc/bmsd/bmsd.yaml
"""

import argparse
from contextlib import closing

from bmsd.cli.options import add_settings, settings_from
from bmsd.cli.system import open_system
from bmsd.errors import BmsdError


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.board.safe_state import force_off
    from bmsd.service.runtime import read_note

    hardware = (read_note(args.config) or settings_from(args)).hardware
    with closing(open_system(hardware)) as system:
        failures = force_off(hardware, system)
    if failures:
        raise BmsdError(f"not every output could be switched off: {'; '.join(failures)}")
    print("Every output is off.")
    return 0
