"""Run the daemon. SIGHUP reloads the settings; SIGTERM stops it with every output off.

Example: bmsd run -c /etc/bmsd/bmsd.yaml
"""

import argparse

from bmsd.cli.options import add_settings, settings_from
from bmsd.cli.system import open_system


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.service.app import serve

    serve(args.config, lambda: settings_from(args), open_system)
    return 0
