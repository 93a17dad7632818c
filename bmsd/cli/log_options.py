"""Options of the commands that read logs."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from bmsd.analysis.logs import Log, open_log
from bmsd.errors import InputError


def add_log_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="OURS=THEIRS",
        help="name a foreign column, such as current_a=Ibat or cell_1_mv=U1; may be repeated",
    )
    parser.add_argument(
        "--invert-current",
        action="store_true",
        help="the log counts discharge as positive",
    )


def open_logs(args: argparse.Namespace, paths: Iterable[Path | str]) -> list[Log]:
    columns = {}
    for option in args.column:
        ours, _, theirs = (part.strip() for part in option.partition("="))
        if not ours or not theirs:
            raise InputError(f"--column {option}: write it as OURS=THEIRS, such as current_a=Ibat")
        columns[ours] = theirs
    return [open_log(path, columns=columns, invert_current=args.invert_current) for path in paths]
