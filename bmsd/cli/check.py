"""Validate the settings without touching hardware, and print them in full.

Each problem is listed with its file, line, cause and fix, and the exit status is 2.
Warnings of likely slips, and notes on what is left unprotected, go to standard error.

Examples:
  bmsd check -c config/lfp-10s.yaml
  bmsd check -c config/lfp-10s.yaml --set pack.cells=16 --json
"""

import argparse
import sys

from bmsd.board.cautions import cautions
from bmsd.board.pace import one_wire_notes, pace_warnings
from bmsd.cli.options import add_json, add_settings, print_json, settings_from
from bmsd.settings.advice import advice
from bmsd.settings.dump import dump_settings


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    if args.json:
        print_json(settings)
    else:
        print(dump_settings(settings), end="", flush=True)
        print(f"{args.config} is valid.", file=sys.stderr)
    for warning in cautions(settings):
        print(f"warning: {warning}", file=sys.stderr)
    for note in (*advice(settings), *pace_warnings(settings), *one_wire_notes(settings.hardware)):
        print(f"note: {note}", file=sys.stderr)
    return 0
