"""Show the live state: each cell, the switches and any fault.

Examples:
  bmsd status --watch
  bmsd status --json | jq .spread_mv
"""

import argparse
import time

from bmsd import client
from bmsd.cli.ask import socket_path
from bmsd.cli.display import render, screen
from bmsd.cli.options import add_json, add_settings, print_json
from bmsd.cli.terminal import prose, redraw, show


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    add_json(parser)
    parser.add_argument("--watch", action="store_true", help="again every second, until Ctrl-C")


def run(args: argparse.Namespace) -> int:
    path = socket_path(args)
    while args.watch:
        if args.json:
            print_json(client.status(path))
        else:
            try:
                redraw(screen(client.status(path)))
            except client.NoDaemonError as error:
                redraw(prose(f"No live values: {error}", "red"))
        time.sleep(1.0)
    if args.json:
        print_json(client.status(path))
    else:
        show(render(client.status(path)))
    return 0
