"""The live state as a person reads it. Colour only ever repeats what the words say."""

import os
import sys
from collections.abc import Sequence

from bmsd.core.state import CellState, State, Trip
from bmsd.links.words import number, on_off

BAR = 24
_COLOURS = {"red": "31;1", "yellow": "33", "green": "32", "dim": "2", "bold": "1"}


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    minutes = round(seconds / 60)
    if minutes < 120:
        return f"{minutes} min"
    return f"{minutes / 60:.1f} h" if minutes < 48 * 60 else f"{minutes / 1440:.1f} days"


def is_terminal() -> bool:
    return sys.stdout.isatty() and os.environ.get("TERM") != "dumb"


def render(state: State) -> str:
    name = f"{state.id} ({state.pack_name})" if state.pack_name else state.id
    soc = f"{number(state.soc, '.0f', 100)} %"
    if state.soc_uncertainty is not None:
        soc += f" (+/-{100 * state.soc_uncertainty:.0f})"
    lines = [
        f"{_paint('bold', name)}   {state.mode}   {_paint('dim', state.time)}",
        f"{number(state.pack_v, '.2f')} V   {number(state.current_a, '+z.2f')} A   {soc}   "
        f"spread {number(state.spread_mv, '.0f')} mV",
        f"charge {_switch(state.charge, state.charge_enabled)}   "
        f"load {_switch(state.load, state.load_enabled)}   balancing {state.balancing}",
        *_outlook(state),
        "",
        _paint("dim", f"cell   volts  {'against the others':{BAR}}   soc   temp"),
        *(_cell(cell, state) for cell in state.cells),
        "",
        *_faults(state),
    ]
    return "\n".join(lines)


def summary(state: State) -> str:
    """The same in one line."""
    bleeding = " ".join(str(cell.n) for cell in state.cells if cell.bleeding) or "none"
    faults = "".join(f", {f.code}{' (latched)' * f.latched}" for f in state.faults)
    return (
        f"{state.mode}: spread {number(state.spread_mv, '.0f')} mV, bleeding {bleeding}, "
        f"charge {on_off(state.charge)}, load {on_off(state.load)}{faults}"
    )


def _paint(colour: str, text: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if not is_terminal() or os.environ.get("NO_COLOR"):
        return text
    return f"\x1b[{_COLOURS[colour]}m{text}\x1b[0m"


def _switch(closed: bool, enabled: bool) -> str:
    return _paint(
        "green" if closed else "yellow", on_off(closed) + ("" if enabled else " (by you)")
    )


def _outlook(state: State) -> list[str]:
    times_s = {
        "full": state.time_to_full_s,
        "empty": state.time_to_empty_s,
        "balanced": state.balance_time_left_s,
    }
    notes = [state.notice, *(f"{what} in {duration(s)}" for what, s in times_s.items() if s)]
    if job := state.job:
        left = f", {duration(job.time_left_s)} left" if job.time_left_s else ""
        running = f"{job.phase}, {job.progress:.0%}{left}"
        detail = running if job.status == "running" else f"{job.status}, {job.message}"
        notes.append(f"{job.kind.replace('_', '-')}: {detail}")
    return ["; ".join(filter(None, notes))] if any(notes) else []


def _cell(cell: CellState, state: State) -> str:
    known = [c.volts for c in state.cells if c.volts is not None]
    bar = ""
    if cell.volts is not None:
        # At least 100 mV across, so that noise does not look like imbalance.
        share = (cell.volts - min(known)) / max(0.1, max(known) - min(known))
        bar = "#" * (4 + round((BAR - 4) * share))
    faulty = any(fault.cell == cell.n for fault in state.faults)
    colour = "red" if faulty else "yellow" if cell.bleeding else "green"
    mark = "FAULT" if faulty else "bleeding" if cell.bleeding else ""
    return (
        f"{cell.n:4}  {number(cell.volts, '.3f'):>6}  {_paint(colour, f'{bar:{BAR}}')}"
        f"  {number(cell.soc, '.0f', 100):>3} %  {number(cell.temp_c, '.0f'):>3} C"
        + (f"  {_paint(colour, mark)}" if mark else "")
    )


def _faults(state: State) -> list[str]:
    lines, advised = [], set()
    for fault in state.faults:
        lines.append(_paint("red", f"{'LATCHED' if fault.latched else 'FAULT'}  {fault.message}"))
        if fault.check not in advised:
            advised.add(fault.check)
            lines.append(f"  {fault.check}")
    if any(fault.latched for fault in state.faults):
        lines.append("  Once the cause is gone, run `bmsd clear`.")
    lines += [_paint("yellow", f"warning  {warning.message}") for warning in state.warnings]
    return lines or ["No faults."]


def trip_lines(trips: Sequence[Trip]) -> str:
    return "\n".join(f"{trip.time_s:10.1f} s  {trip.message}" for trip in trips) or "No faults."


def redraw(text: str) -> None:
    """In place on a terminal; one after another in a pipe."""
    if is_terminal():
        text = "\x1b[H" + text.replace("\n", "\x1b[K\n") + "\x1b[K\x1b[J"
    print(text, flush=True)
