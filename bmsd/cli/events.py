"""List trips, clears, commands and other events, oldest first. The daemon need not run.

Example: bmsd events --last 50
"""

import argparse

from bmsd.cli.ask import settings_in_force
from bmsd.cli.options import add_json, add_settings, count, print_json
from bmsd.cli.terminal import show, table
from bmsd.core.state import NOTICE


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    add_json(parser)
    parser.add_argument("--last", type=count, default=20, metavar="N", help="(default: 20)")


def run(args: argparse.Namespace) -> int:
    from bmsd.store.events import read_events

    settings = settings_in_force(args)
    events = read_events(settings.service.state_dir, args.last)
    if args.json:
        print_json(events)
        return 0
    rows = [(event.seq, event.time, event.kind, event.message) for event in events]
    colours = ["red" if event.kind == "trip" else None for event in events]
    head = ("seq", "time", "kind", "message")
    notice = [f"{NOTICE}."] if settings.bms.address else []
    show(table(head, rows, "><<<", colours) if events else ["No events yet."], notice)
    return 0
