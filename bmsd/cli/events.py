"""List trips, clears, commands and other events, oldest first. The daemon need not run.

Example: bmsd events --last 50
"""

import argparse

from bmsd.cli.options import add_json, add_settings, print_json, settings_from


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    add_json(parser)
    parser.add_argument("--last", type=int, default=20, metavar="N", help="(default: 20)")


def run(args: argparse.Namespace) -> int:
    from bmsd.store.events import read_events

    events = read_events(settings_from(args).service.state_dir, max(0, args.last))
    if args.json:
        print_json(events)
        return 0
    for event in events:
        message = "".join(c if c.isprintable() else " " for c in event.message)
        print(f"{event.seq:5}  {event.time}  {event.kind:8}  {message}")
    if not events:
        print("No events yet.")
    return 0
