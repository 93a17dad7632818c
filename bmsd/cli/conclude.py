"""The end of `bmsd connect`: the verdict on its log, and the report."""

import argparse

from msgspec.structs import replace

from bmsd.analysis.logs import open_log
from bmsd.analysis.report import render_report
from bmsd.cli.diagnose import from_logs, print_diagnosis
from bmsd.cli.output import output_file
from bmsd.cli.terminal import prose, show
from bmsd.connect.session import Session

LEAST_ROWS = 5
LONGER_TESTS = (
    "To test capacity or self-discharge through this board, leave it connected to the daemon "
    "(`bmsd init --profile own-bms`) from full to empty or for a day's rest; then `bmsd diagnose`."
)


def conclude(session: Session, capacity_ah: float | None) -> None:
    """The report is written before anything is printed, since the terminal may be gone."""
    assert session.record
    log, rows, watcher = session.record.path, session.record.rows, session.watcher
    alarms = session.alarms and f"The board's alarms: {', '.join(session.alarms)}."
    told = [text for text in (watcher.doubt, alarms) if text]
    recorded = f"\nRecorded {rows} readings in {log}.\n"
    if rows < LEAST_ROWS:
        print(recorded, *told, sep="\n")
        return
    pack = argparse.Namespace(
        chemistry=watcher.sure_chemistry, capacity_ah=capacity_ah, config=None, set=[]
    )
    diagnosis, series, subject = from_logs(pack, [open_log(log)])
    diagnosis = replace(diagnosis, notes=(*told, *diagnosis.notes))
    with output_file(log.with_suffix(".html"), log) as page:
        assert page
        page.write(render_report(diagnosis, series, subject))
    print(recorded)
    print_diagnosis(diagnosis)
    if diagnosis.next_test:
        show(prose(LONGER_TESTS))
    print(f"\nWrote {log.with_suffix('.html')}.")
