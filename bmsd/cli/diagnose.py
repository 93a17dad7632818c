"""Say which cell is bad, and whether to balance or replace it.

Logs follow each other in time. Give the pack's rated capacity to have wear judged too.
With no log, it reads the latest visit, or the one you name, from the bench's records.

Examples:
  bmsd diagnose ride.csv
  bmsd diagnose charge.csv discharge.csv --chemistry lfp --capacity-ah 90
  bmsd diagnose -c bench.yaml --html report.html
"""

import argparse
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec import to_builtins

from bmsd.cli.log_options import (
    account_lines,
    add_log_options,
    describes_a_log,
    given,
    open_logs,
    settings_for,
)
from bmsd.cli.options import add_json, default_config, print_json
from bmsd.cli.output import output_file
from bmsd.cli.terminal import prose, show, table
from bmsd.errors import InputError
from bmsd.settings.loader import load_settings
from bmsd.settings.records import Shop

if TYPE_CHECKING:
    from bmsd.analysis.diagnosis import CellDiagnosis, Diagnosis
    from bmsd.analysis.diagnosis.series import Series
    from bmsd.analysis.logs import Log
    from bmsd.analysis.report import Subject

_WHOLE_TABLE_CELLS = 24


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="*", type=Path, metavar="LOG")
    parser.add_argument("--visit", type=int, metavar="N", help="as listed by `bmsd history`")
    parser.add_argument("--html", type=Path, metavar="FILE", help="write the customer's report")
    add_log_options(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.analysis.report import render_report

    if args.logs and args.visit is not None:
        raise InputError("give logs or --visit, not both")
    logs = open_logs(args, args.logs)
    diagnosis, series, subject = from_logs(args, logs) if logs else _from_visit(args)
    with output_file(args.html, *args.logs, args.config or default_config()) as page:
        if page:
            page.write(render_report(diagnosis, series, subject, shop=_shop(args)))
    if args.json:
        print_json(to_builtins(diagnosis) | {"logs": [log.account for log in logs]})
    else:
        print_diagnosis(diagnosis, account_lines(logs))
        if args.html:
            print(f"\nWrote {args.html}.")
    return 0


def from_logs(
    args: argparse.Namespace, logs: "list[Log]"
) -> "tuple[Diagnosis, Series | None, Subject]":
    from bmsd.analysis.from_logs import examine_logs
    from bmsd.analysis.report.subject import WATCHED, Subject

    first = logs[0]
    for log in logs:
        if log.cells != first.cells:
            raise InputError(
                f"{log.path} has {log.cells} cells but {first.path} has {first.cells}; "
                "diagnose one pack at a time"
            )
    settings = settings_for(args, logs)
    chemistry_given, rated = given(args)
    diagnosis, series = examine_logs(logs, settings, chemistry_given=chemistry_given, rated=rated)
    source = "from a log" if len(logs) == 1 else f"from {len(logs)} logs"
    subject = Subject(
        name=os.fsencode(first.path.stem).decode(errors="replace"),
        source=source + WATCHED * diagnosis.watched,
        watched=diagnosis.watched,
        chemistry=settings.pack.chemistry,
    )
    return diagnosis, series, subject


def _from_visit(args: argparse.Namespace) -> "tuple[Diagnosis, Series | None, Subject]":
    from bmsd.analysis.report.of_visit import visit_subject
    from bmsd.analysis.visits import examine_visit, last_tested
    from bmsd.store.records import Records

    if describes_a_log(args):
        raise InputError("those options describe a log, but none is named: bmsd diagnose LOG ...")
    settings = load_settings(args.config or default_config(), args.set)
    records = Records(settings.service.state_dir)
    visit = records.visit(args.visit)
    earlier = last_tested(records, visit, settings) if args.html else None
    return *examine_visit(records, visit, settings), visit_subject(visit, earlier)


def _shop(args: argparse.Namespace) -> Shop:
    """A log needs no settings file, but its report is the shop's if there is one."""
    with suppress(InputError):
        return load_settings(args.config or default_config(), args.set).shop
    return Shop()


def _says_something(cell: "CellDiagnosis") -> bool:
    return (cell.capacity_ah.low, cell.resistance_mohm.low) != (None, None)


def print_diagnosis(diagnosis: "Diagnosis", account: Sequence[str] = ()) -> None:
    from bmsd.analysis.diagnosis import phrases, words

    cells, rows, colours = diagnosis.cells, [], []
    listed = list(cells) if any(map(_says_something, cells)) else []
    notes = list(diagnosis.notes)
    if len(listed) > _WHOLE_TABLE_CELLS:
        listed = [cells[n - 1] for n in diagnosis.suspects[:_WHOLE_TABLE_CELLS]]
        notes.append(f"--json and --html give figures for all {len(cells)} cells.")
    for cell in listed:
        remarks = words.remarks(cell, diagnosis)
        bad = words.needs_replacing(cell) or "unsafe" in remarks
        colours.append("red" if bad else "yellow" if remarks else None)
        remarks = [", ".join(remarks)] if remarks else []
        if cell.n == diagnosis.limiting_cell and len(cells) > 1:
            remarks.append("runs empty first")
        figures = map(phrases.bounded, (cell.capacity_ah, cell.resistance_mohm))
        rows.append((cell.n, *figures, "; ".join(remarks) or "none"))
    head = ("cell", "capacity, Ah", "resistance, mOhm", "finding")
    verdict = prose(words.headline(diagnosis), "red" if diagnosis.hazards else "bold")
    show(
        verdict + [line for text in words.explanation(diagnosis) for line in prose(text)],
        table(head, rows, "><<<", colours) if rows else [],
        [line for note in notes for line in prose(note)],
        account,
    )
