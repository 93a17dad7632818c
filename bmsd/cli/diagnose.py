"""Say which cell is bad, and whether to balance or replace it.

With logs, which follow each other in time, it needs the chemistry and the rated capacity.
With none, it reads the latest visit, or the one you name, from the bench's records.

Examples:
  bmsd diagnose charge.csv discharge.csv --chemistry lfp --capacity-ah 90
  bmsd diagnose -c bench.yaml --html report.html
"""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING

from bmsd.analysis.logs import in_sequence
from bmsd.cli.log_options import add_log_options, open_logs, settings_for
from bmsd.cli.options import add_json, default_config, print_json
from bmsd.cli.output import output_file
from bmsd.cli.terminal import prose, show, table
from bmsd.errors import InputError
from bmsd.settings.loader import load_settings

if TYPE_CHECKING:
    from bmsd.analysis.diagnosis import CellDiagnosis, Diagnosis
    from bmsd.analysis.diagnosis.series import Series
    from bmsd.analysis.report import Subject


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="*", type=Path, metavar="LOG")
    parser.add_argument("--visit", type=int, metavar="N", help="as listed by `bmsd history`")
    parser.add_argument("--html", type=Path, metavar="FILE", help="write the customer's report")
    add_log_options(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.analysis.report import render_report

    diagnosis, series, subject = _from_logs(args) if args.logs else _from_visit(args)
    with output_file(args.html, *args.logs, args.config or default_config()) as page:
        if page:
            page.write(render_report(diagnosis, series, subject))
    if args.json:
        print_json(diagnosis)
    else:
        _print(diagnosis, subject.rated_ah)
        if args.html:
            print(f"\nWrote {args.html}.")
    return 0


def _from_logs(args: argparse.Namespace) -> "tuple[Diagnosis, Series | None, Subject]":
    from bmsd.analysis.diagnosis import diagnose_series
    from bmsd.analysis.diagnosis.series import collect
    from bmsd.analysis.report import Subject

    if args.visit is not None:
        raise InputError("give logs or --visit, not both")
    first, *_ = logs = open_logs(args, args.logs)
    for log in logs:
        if log.cells != first.cells:
            raise InputError(
                f"{log.path} has {log.cells} cells but {first.path} has {first.cells}; "
                "diagnose one pack at a time"
            )
    settings = settings_for(args, logs)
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
    settings = load_settings(args.config or default_config(), args.set)
    records = Records(settings.service.state_dir)
    visit = records.visit(args.visit)
    return *examine_visit(records, visit, settings), visit_subject(visit)


def _says_something(cell: "CellDiagnosis") -> bool:
    return bool(cell.findings) or (cell.capacity_ah.low, cell.resistance_mohm.low) != (None, None)


def _print(diagnosis: "Diagnosis", rated_ah: float) -> None:
    from bmsd.analysis.diagnosis import words

    rows, colours = [], []
    for cell in diagnosis.cells:
        remarks = [words.findings(cell)] if cell.findings else []
        if cell.n == diagnosis.limiting_cell and len(diagnosis.cells) > 1:
            remarks.append("runs empty first")
        figures = map(words.bounded, (cell.capacity_ah, cell.resistance_mohm))
        rows.append((cell.n, *figures, "; ".join(remarks) or "none"))
        colours.append(
            "red" if words.needs_replacing(cell) else "yellow" if cell.findings else None
        )
    head = ("cell", "capacity, Ah", "resistance, mOhm", "finding")
    verdict = prose(words.headline(diagnosis), "bold")
    show(
        verdict + [line for text in words.explanation(diagnosis, rated_ah) for line in prose(text)],
        table(head, rows, "><<<", colours) if any(map(_says_something, diagnosis.cells)) else [],
        [line for note in diagnosis.notes for line in prose(note)],
    )
