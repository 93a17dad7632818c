"""List the recorded visits and faults, or show one pack's trend across its visits.

The trend gives each cell's capacity, resistance and bleeding at each visit, and warns of a
cell that is getting worse. `bmsd pack NAME` names the pack on the bench.

Examples:
  bmsd history
  bmsd history "Blue Gazelle"
"""

import argparse
from datetime import datetime
from typing import TYPE_CHECKING

from bmsd.cli.ask import settings_in_force
from bmsd.cli.options import add_json, add_settings, print_json
from bmsd.cli.terminal import prose, show, table
from bmsd.core.state import NOTICE
from bmsd.store.records import Records, Visit

if TYPE_CHECKING:
    from bmsd.analysis.diagnosis import Estimate
    from bmsd.analysis.trend import Trend

COLUMNS = 6  # the latest visits, as many as fit a terminal


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("pack", nargs="?", metavar="PACK", help="the pack's name")
    add_settings(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_in_force(args)
    records = Records(settings.service.state_dir)
    if args.pack is None:
        _show_all(records, as_json=args.json)
        return 0

    from bmsd.analysis.trend import measure, trend_of, visits_of

    visits = visits_of(records, args.pack)
    trend = trend_of([measure(records, visit.id, settings) for visit in visits])
    if args.json:
        print_json(trend)
    else:
        _show_trend(trend, visits)
    return 0


def _show_all(records: Records, *, as_json: bool) -> None:
    visits, traces = records.visits(), records.traces()
    if as_json:
        in_full = [records.visit(visit.id) for visit in visits]
        print_json({"packs": records.packs(), "visits": in_full, "faults": traces})
        return
    visit_rows = [
        (
            visit.id,
            _local(visit.started),
            f"{visit.duration_s / 3600:.1f}",
            f"{visit.cells}S {visit.chemistry} {visit.capacity_ah:g} Ah",
            (visit.pack or "unnamed") + _remark(visit),
        )
        for visit in visits
    ]
    fault_rows = [
        (t.id, _local(t.time), t.visit or "-", t.fault.message or t.fault.code) for t in traces
    ]
    show(
        table(("visit", "started", "hours", "kind", "pack"), visit_rows, "><><<")
        if visits
        else ["No visits yet. One starts when the daemon sees a pack."],
        table(("fault", "time", "visit", "cause"), fault_rows, "><><") if traces else [],
        _notice(visits),
    )


def _remark(visit: Visit) -> str:
    if visit.watched:
        return " (own BMS, connected)" if visit.open else " (own BMS)"
    return " (on the bench)" * visit.open


def _notice(visits: list[Visit]) -> list[str]:
    return [f"Through a pack's own BMS, {NOTICE}."] if any(v.watched for v in visits) else []


def _show_trend(trend: "Trend", visits: list[Visit]) -> None:
    verdicts = [(visit.id, _local(visit.started), visit.summary) for visit in trend.visits]
    parts = [table(("visit", "started", "verdict"), verdicts, "><<")]
    heads = [f"visit {visit.id}" for visit in trend.visits][-COLUMNS:]
    for title, figures in {
        "capacity, Ah": [list(map(_figure, cell.capacity_ah)) for cell in trend.cells],
        "resistance, mOhm": [list(map(_figure, cell.resistance_mohm)) for cell in trend.cells],
        "bled, Ah": [list(map(_bled, cell.bled_ah)) for cell in trend.cells],
    }.items():
        if any(text != "-" for row in figures for text in row):
            rows = [(f"cell {n}", *row[-COLUMNS:]) for n, row in enumerate(figures, 1)]
            parts.append(table((title, *heads), rows, "<" + ">" * len(heads)))
    warnings = [line for w in trend.warnings for line in prose(f"Warning: {w.message}", "yellow")]
    enough = len(trend.visits) > 1
    calm = "These visits show no cell getting worse." if enough else "A trend needs two visits."
    show(*parts, warnings or [calm], _notice(visits))


def _bled(ah: float | None) -> str:
    return f"{ah:.2f}" if ah and ah >= 0.005 else "-"


def _figure(estimate: "Estimate") -> str:
    if estimate.value is not None:
        return f"{estimate.value:.2f}"
    return "-" if estimate.low is None else f">{estimate.low:.2f}"


def _local(utc: str) -> str:
    return datetime.fromisoformat(utc).astimezone().strftime("%Y-%m-%d %H:%M")
