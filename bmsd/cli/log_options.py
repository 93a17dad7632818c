"""Options of the commands that read logs."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

from bmsd.analysis.logs import Log, open_log
from bmsd.cli.options import add_set, positive
from bmsd.errors import InputError
from bmsd.settings.chemistry import chemistry_name
from bmsd.settings.loader import log_settings
from bmsd.settings.schema import Settings


def add_log_options(parser: argparse.ArgumentParser, *, settings_file: bool = True) -> None:
    """With `settings_file`, -c may say what kind of pack it is."""
    parser.add_argument(
        "--chemistry", required=not settings_file, help="lfp, nmc, lto, sodium or custom"
    )
    parser.add_argument(
        "--capacity-ah",
        required=not settings_file,
        type=positive,
        metavar="AH",
        help="of one cell, as rated",
    )
    if settings_file:
        parser.add_argument(
            "-c", "--config", type=Path, metavar="FILE", help="take the pack and limits from here"
        )
    else:
        parser.set_defaults(config=None)
    add_set(parser)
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


def settings_for(args: argparse.Namespace, logs: Sequence[Log], *overrides: str) -> Settings:
    """The logs say how many cells and which sensors there are; the options say the rest."""
    if not args.config and (args.chemistry is None or args.capacity_ah is None):
        raise InputError("give --chemistry and --capacity-ah, or a settings file with -c")
    return log_settings(
        None if args.chemistry is None else chemistry_name(args.chemistry),
        logs[0].cells,
        args.capacity_ah,
        temperatures=logs[0].temperatures,
        has_current=any(log.has_current for log in logs),
        path=args.config,
        overrides=[*args.set, *overrides],
    )
