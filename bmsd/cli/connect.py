"""Read the pack's own BMS by Bluetooth or a serial adapter, and say which cell is bad.

It needs no settings and no root. It shows the cells, records them, guides you through a short
test and ends with the verdict and a report. Ctrl-C ends it early and loses nothing.
It only reads: bmsd then watches, and does not protect. Use an isolated adapter.
Without --once, --json prints a state each second, one to a line.

Examples:
  bmsd connect
  bmsd connect /dev/ttyUSB0 --capacity-ah 14 --out ride.csv
  bmsd connect A4:C1:37:12:34:56 --once --json
"""

import argparse
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from bmsd.cli.display import render, screen
from bmsd.cli.options import add_json, positive, print_json
from bmsd.cli.terminal import is_terminal, prose, redraw, show
from bmsd.core.state import State
from bmsd.errors import BmsdError, InputError
from bmsd.settings.chemistry import chemistry_name
from drivers.clock import RealClock

if TYPE_CHECKING:
    from bmsd.connect.session import Session

FIRST_POLLS, FIRST_POLL_S = 6, 0.2
PATIENCE_S = 60.0  # for a board that is there, but asleep or confused
DELAY_POLLS = 4  # outlast the delays of the alarms


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "address", nargs="?", metavar="PORT_OR_ADDRESS", help="by default, it lists them"
    )
    parser.add_argument(
        "--protocol", choices=("jbd", "daly", "jk", "ant"), help="by default, it finds out"
    )
    parser.add_argument("--once", action="store_true", help="show one reading and end")
    parser.add_argument("--out", type=Path, metavar="LOG.csv", help="by default, named by the time")
    parser.add_argument("--chemistry", help="lfp, nmc, lto or sodium; by default, by the voltage")
    parser.add_argument("--capacity-ah", type=positive, metavar="AH", help="as on the pack's label")
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.cli.choose_board import choose_board
    from bmsd.connect.record import Record
    from bmsd.connect.session import Session
    from bmsd.connect.watcher import Watcher
    from drivers.bms.links import open_link

    if args.out and args.out.suffix.lower() == ".html":
        raise InputError("--out names the log, as in ride.csv; the report is written beside it")
    watcher = Watcher(chemistry_name(args.chemistry) if args.chemistry else None, args.capacity_ah)
    address = args.address or choose_board(ask=not (args.json or args.once))
    if address is None:
        return 0
    if is_terminal() and not args.json:
        print(f"Looking for the board at {address} ...", flush=True)
    with closing(open_link(address, args.protocol)) as link:
        session = Session(address, link, watcher, RealClock())
        if args.out or not args.once:
            session.record = Record(args.out or Path(time.strftime("bms-%Y%m%d-%H%M%S.csv")))
        try:
            _watch(args, session, _first_state(session, patient=not args.once))
        finally:
            if session.record:
                session.record.close()
    if session.record and not args.once:
        from bmsd.cli.conclude import conclude

        with redirect_stdout(sys.stderr if args.json else sys.stdout):
            conclude(session, args.capacity_ah)
    return 0


def _first_state(session: "Session", *, patient: bool) -> State:
    for _ in range(FIRST_POLLS):
        state = session.step(FIRST_POLL_S)
        if session.watcher.sample:
            return state
        if not session.feed.link.protocol:
            break
    if patient and session.feed.present:
        print(f"Waiting up to {PATIENCE_S:.0f} s: {session.feed.trouble}.", file=sys.stderr)
        end_s = time.monotonic() + PATIENCE_S
        while time.monotonic() < end_s:
            state = session.step()
            if session.watcher.sample:
                return state
    assert state.bms
    raise BmsdError(f"{state.bms.address}: {session.feed.trouble}")


def _watch(args: argparse.Namespace, session: "Session", state: State) -> None:
    if args.once:
        for _ in range(DELAY_POLLS):
            state = session.step() if session.watcher.past_a_limit else state
        print_json(state) if args.json else show(render(state), _triage(session, state))
        return
    headline = None
    with suppress(KeyboardInterrupt), _ended_as_by_ctrl_c():
        while not session.guide.done:
            advice = session.guide.advice
            below = ["", *_triage(session, state), *prose(advice, "bold")]
            # In a pipe, only what is news.
            news = (
                advice[:12],
                state.notice,
                state.faults,
                state.bms and (state.bms.stale, state.bms.alarms),
            )
            if args.json:
                print_json(state)
            elif is_terminal() or news != headline:
                redraw(screen(state, below=below))
            headline, state = news, session.step()


@contextmanager
def _ended_as_by_ctrl_c() -> Iterator[None]:
    """A closed terminal or a dropped SSH link still leaves the report."""
    endings = signal.SIGHUP, signal.SIGTERM
    heeded = [each for each in endings if signal.getsignal(each) != signal.SIG_IGN]  # as by nohup
    before = {each: signal.signal(each, signal.default_int_handler) for each in heeded}
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)


def _triage(session: "Session", state: State) -> list[str]:
    from bmsd.analysis.triage import BUSY_C, triage

    settings = session.watcher.settings
    if not (settings and state.pack_v):
        return []
    found = triage(state, settings)
    # Triage is made for a pack at rest: under load it would pass a cell that visibly sags.
    if found.verdict == "even" and abs(state.current_a or 0) > BUSY_C * settings.pack.capacity_ah:
        return prose(f"Current is flowing: cell {found.lowest_cell} is lowest. No verdict yet.")
    return prose(found.summary)
