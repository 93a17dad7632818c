"""A first verdict on the pack that is plugged in, from its cell voltages alone.

It waits up to 10 s for every cell to be read. Voltage cannot show capacity: for that, run
`bmsd test capacity` and then `bmsd diagnose`.

Example: bmsd triage -c bench.yaml
"""

import argparse
import time

from bmsd import client
from bmsd.analysis.triage import triage
from bmsd.cli.options import add_json, add_settings, print_json, settings_from
from bmsd.core.state import State

WAIT_S = 9.0
POLL_S = 0.2


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    result = triage(_settled_state(settings.service.socket), settings)
    if args.json:
        print_json(result)
    else:
        print(result.summary, "", "cell   volts  result", sep="\n")
        ends = {result.highest_cell: "highest", result.lowest_cell: "lowest"}
        for cell in result.cells:
            volts = "-" if cell.volts is None else f"{cell.volts:.3f}"
            remarks = ", ".join(filter(None, (ends.get(cell.n), cell.reason)))
            outcome = "FAIL" if cell.result == "fail" else cell.result
            print(f"{cell.n:4}  {volts:>6}  {outcome:7}  {remarks}".rstrip())
        if result.spread_mv is not None:
            print(f"\nSpread: {result.spread_mv} mV.")
        for note in result.notes:
            print(note)
    return int(result.lowest_cell is None)


def _settled_state(socket: str) -> State:
    deadline_s = time.monotonic() + WAIT_S
    while True:
        state = client.status(socket)
        read = state.cells and all(cell.volts is not None for cell in state.cells)
        if read or time.monotonic() > deadline_s:
            return state
        time.sleep(POLL_S)
