"""Force every output off. This works even if the settings file has since been broken.

systemd runs it after every stop. A daemon that still answers is told to switch off.

Example: bmsd safe-state -c /etc/bmsd/bmsd.yaml
"""

import argparse

from bmsd.cli.options import add_settings, settings_from
from bmsd.cli.system import open_system


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.service.safe_state import make_safe

    print(make_safe(args.config, lambda: settings_from(args), open_system))
    return 0
