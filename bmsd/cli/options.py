"""Options and output that several commands share."""

import argparse
import os
from pathlib import Path

import msgspec

from bmsd.settings.loader import load_settings
from bmsd.settings.schema import Settings

DEFAULT_SETTINGS = "/etc/bmsd/bmsd.yaml"


def add_set(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a setting, such as limits.cell_min_v=2.6; may be repeated",
    )


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-c",
        "--config",
        type=Path,
        default=Path(os.environ.get("BMSD_CONFIG", DEFAULT_SETTINGS)),
        metavar="FILE",
        help=f"the settings file (default: $BMSD_CONFIG, or {DEFAULT_SETTINGS})",
    )
    add_set(parser)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def settings_from(args: argparse.Namespace) -> Settings:
    return load_settings(args.config, args.set)


def print_json(document: object) -> None:
    print(msgspec.json.encode(document).decode(), flush=True)
