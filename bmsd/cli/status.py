"""Show the live state: each cell, the switches and any fault.

Examples: bmsd status --watch
          bmsd status --json | jq .spread_mv
"""

import argparse
import time

from bmsd import client
from bmsd.cli.ask import socket_path
from bmsd.cli.display import redraw, render
from bmsd.cli.options import add_json, add_settings, print_json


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
                redraw(render(client.status(path)))
            except client.NoDaemonError as error:
                redraw(f"No live values: {error}")
        time.sleep(1.0)
    if args.json:
        print_json(client.status(path))
    else:
        print(render(client.status(path)))
    return 0
