"""Say which cell is bad, and whether to balance or replace it.

With logs, which follow each other in time, it needs the chemistry and the rated capacity.
With none, it reads the latest visit, or the one you name, from the bench's records.

Example: bmsd diagnose charge.csv discharge.csv --chemistry lfp --capacity-ah 90
Example: bmsd diagnose -c bench.yaml --html report.html
"""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING

from bmsd.analysis.logs import in_sequence
from bmsd.cli.log_options import add_log_options, open_logs
from bmsd.cli.options import DEFAULT_SETTINGS, add_json, add_set, print_json
from bmsd.cli.output import output_file
from bmsd.errors import InputError
from bmsd.settings.loader import load_settings, log_settings

if TYPE_CHECKING:
    from bmsd.analysis.diagnosis import Diagnosis
    from bmsd.analysis.diagnosis.series import Series
    from bmsd.analysis.report import Subject


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="*", type=Path, metavar="LOG")
    parser.add_argument("--chemistry", help="lfp, nmc, lto, sodium or custom")
    parser.add_argument("--capacity-ah", type=float, metavar="AH", help="of one cell, as rated")
    parser.add_argument("--visit", type=int, metavar="N", help="as listed by `bmsd history`")
    parser.add_argument("--html", type=Path, metavar="FILE", help="write the customer's report")
    parser.add_argument("-c", "--config", type=Path, metavar="FILE", help="the settings file")
    add_set(parser)
    add_log_options(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.analysis.report import render_report

    diagnosis, series, subject = _from_logs(args) if args.logs else _from_visit(args)
    with output_file(args.html, *args.logs, *filter(None, [args.config])) as page:
        if page:
            page.write(render_report(diagnosis, series, subject))
    if args.json:
        print_json(diagnosis)
    else:
        _print(diagnosis, subject.rated_ah)
    return 0


def _from_logs(args: argparse.Namespace) -> "tuple[Diagnosis, Series | None, Subject]":
    from bmsd.analysis.diagnosis import diagnose_series
    from bmsd.analysis.diagnosis.series import collect
    from bmsd.analysis.report import Subject

    if args.visit is not None:
        raise InputError("give logs or --visit, not both")
    if not args.config and (args.chemistry is None or args.capacity_ah is None):
        raise InputError("give --chemistry and --capacity-ah, or a settings file with -c")
    first, *_ = logs = open_logs(args, args.logs)
    for log in logs:
        if log.cells != first.cells:
            raise InputError(
                f"{log.path} has {log.cells} cells but {first.path} has {first.cells}; "
                "diagnose one pack at a time"
            )
    settings = log_settings(
        args.chemistry,
        first.cells,
        args.capacity_ah,
        temperatures=0,
        has_current=any(log.has_current for log in logs),
        path=args.config,
        overrides=args.set,
    )
    series = collect(in_sequence(logs), first.cells, settings.pack.capacity_ah)
    subject = Subject(
        name=os.fsencode(first.path.stem).decode(errors="replace"),
        source="from a log" if len(logs) == 1 else f"from {len(logs)} logs",
        chemistry=settings.pack.chemistry,
        rated_ah=settings.pack.capacity_ah,
    )
    return diagnose_series(series, settings), series, subject


def _from_visit(args: argparse.Namespace) -> "tuple[Diagnosis, Series | None, Subject]":
    from bmsd.analysis.visits import examine_visit, visit_subject
    from bmsd.store.records import Records

    if args.chemistry or args.capacity_ah is not None or args.column or args.invert_current:
        raise InputError("those options describe a log, but none is named: bmsd diagnose LOG ...")
    path = args.config or Path(os.environ.get("BMSD_CONFIG", DEFAULT_SETTINGS))
    settings = load_settings(path, args.set)
    records = Records(settings.service.state_dir)
    visit = records.visit(args.visit)
    return *examine_visit(records, visit, settings), visit_subject(visit)


def _print(diagnosis: "Diagnosis", rated_ah: float) -> None:
    from bmsd.analysis.diagnosis.words import bounded, explanation, findings, headline

    print(headline(diagnosis), *explanation(diagnosis, rated_ah), "", sep="\n")
    print(f"cell  {'capacity, Ah':22}{'resistance, mOhm':23}finding")
    for cell in diagnosis.cells:
        capacity, resistance = bounded(cell.capacity_ah), bounded(cell.resistance_mohm)
        limits = cell.n == diagnosis.limiting_cell and len(diagnosis.cells) > 1
        remark = findings(cell) + " (runs empty first)" * limits
        print(f"{cell.n:4}  {capacity:22}{resistance:23}{remark}")
    if diagnosis.notes:
        print("", *diagnosis.notes, sep="\n")
