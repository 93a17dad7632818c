"""Options and output that several commands share."""

import argparse
import math
import os
from pathlib import Path

from bmsd.formats import to_json
from bmsd.settings.loader import load_settings
from bmsd.settings.schema import Settings

DEFAULT_SETTINGS = "/etc/bmsd/bmsd.yaml"


def positive(text: str) -> float:
    """The type of an option that takes an amount."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0, such as 20 or 2.5")
    return value


def count(text: str) -> int:
    """The type of an option that counts from 1."""
    if not (text.isdecimal() and len(text) < 10 and int(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 999999999")
    return int(text)


def default_config() -> Path:
    return Path(os.environ.get("BMSD_CONFIG") or DEFAULT_SETTINGS)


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
        default=default_config(),
        metavar="FILE",
        help=f"the settings file (default: $BMSD_CONFIG, or {DEFAULT_SETTINGS})",
    )
    add_set(parser)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def settings_from(args: argparse.Namespace) -> Settings:
    return load_settings(args.config, args.set)


def print_json(document: object) -> None:
    print(to_json(document).decode(), flush=True)
