"""The live state as a person reads it."""

import shutil
from collections.abc import Sequence

from bmsd.cli.terminal import free_rows, height, is_terminal, paint, prose, table, width
from bmsd.core.state import BmsState, CellState, JobState, State, Trip
from bmsd.links.words import clash, number, on_off

BAR = 24
NARROW = 39  # the width of a cell's line without its bar


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    minutes = round(seconds / 60)
    if minutes < 120:
        return f"{minutes} min"
    return f"{minutes / 60:.1f} h" if minutes < 48 * 60 else f"{minutes / 1440:.1f} days"


def render(state: State) -> list[str]:
    return [*_pack(state), "", *_cells(state, BAR), "", *_faults(state)]


def screen(state: State, above: Sequence[str] = (), below: Sequence[str] = ()) -> list[str]:
    """The same, made to fit the terminal. Cells give way before faults do."""
    top, bottom = [*above, *_pack(state)], [*_faults(state), *below]
    cells, room = _cells(state, BAR), free_rows() - height([*top, *bottom])
    if not is_terminal() or len(cells) + 2 <= room:
        return [*top, "", *cells, "", *bottom]
    if len(cells) > room:
        cells = _side_by_side(_cells(state, 0))
    if len(cells) > room:
        cells = [*cells[: max(0, room - 1)], "`bmsd status` lists every cell."]
    return [*top, *cells, *bottom]


def summary(state: State) -> str:
    """The same in one line."""
    if state.bms and state.bms.stale:
        return f"stale: {state.bms.problem}"
    mode = state.mode if state.protecting else "watching"
    bleeding = " ".join(str(cell.n) for cell in state.cells if cell.bleeding) or "none"
    faults = "".join(f", {f.code}{' (latched)' * f.latched}" for f in state.faults)
    return (
        f"{mode}: spread {number(state.spread_mv, '.0f')} mV, bleeding {bleeding}, "
        f"charge {on_off(state.charge)}, load {on_off(state.load)}{faults}"
    )


def ending(job: JobState) -> str:
    return job.message if job.message.startswith(job.status) else f"{job.status}: {job.message}"


def trip_lines(trips: Sequence[Trip]) -> list[str]:
    rows = [(f"{trip.time_s:.1f}", trip.message) for trip in trips]
    return table(("time, s", "fault"), rows, "><") if rows else ["No faults."]


def _pack(state: State) -> list[str]:
    name = state.id if state.pack_name in (None, state.id) else f"{state.id} ({state.pack_name})"
    soc = f"{number(state.soc, '.0f', 100)} %"
    if state.soc_uncertainty is not None:
        soc += f" (+/-{100 * state.soc_uncertainty:.0f})"
    by_job = state.job is not None and state.job.status == "running"
    switches = (
        f"charge {_switch(state.charge, state.charge_enabled or by_job)}   "
        f"load {_switch(state.load, state.load_enabled or by_job)}   balancing {state.balancing}"
    )
    return [
        f"{paint('bold', name)}   {state.mode}   {paint('dim', state.time)}",
        f"{number(state.pack_v, '.2f')} V   {number(state.current_a, '+z.2f')} A   {soc}   "
        f"spread {number(state.spread_mv, '.0f')} mV",
        *(_board(state.bms) if state.bms else [switches]),
        *_plugged_in(state),
        *_condition(state),
        *_outlook(state),
    ]


def _board(bms: BmsState) -> list[str]:
    if bms.stale:
        age = "" if bms.age_s is None else f" for {duration(bms.age_s)}"
        return prose(f"STALE{age}: {bms.problem}. Still trying.", "red")
    states = {"charge": bms.charge_on, "load": bms.load_on, "balancing": bms.balancing}
    words = [f"{name} {on_off(on)}" for name, on in states.items() if on is not None]
    words += [f"{c:.0f} C" for c in bms.temps_c if c is not None]
    alarms = prose(f"The board's alarms: {', '.join(bms.alarms)}", "red") if bms.alarms else []
    return [*prose(f"{bms.protocol} board: {'   '.join(words)}"), *alarms]


def _plugged_in(state: State) -> list[str]:
    bench = state.bench
    if bench is None or bench.cells == 0:
        return []
    if bench.confirmed:
        return [f"{len(state.cells)}S {state.chemistry}, {bench.capacity_ah:g} Ah"]
    if bench.problem:
        return prose(f"Cannot be confirmed: {bench.problem}")
    likely = bench.proposed or " or ".join(bench.chemistries) or "of no type that this bench takes"
    return prose(f"{bench.cells} cells counted, probably {likely}")


def _switch(closed: bool, enabled: bool) -> str:
    word = on_off(closed) if closed or enabled else "switched off"
    return paint("green" if closed else "yellow", word)


def _condition(state: State) -> list[str]:
    figures = (
        ("{:.1f} Ah left", state.remaining_ah),
        ("{:.1f} cycles", state.cycles),
        ("health {:.0%}", state.soh),
    )
    known = [form.format(value).replace("%", " %") for form, value in figures if value is not None]
    lines = ["   ".join(known)] if known else []
    if state.suspect_cell:
        lines += prose(f"Suspect: cell {state.suspect_cell}, {state.suspect_reason}", "yellow")
    return lines


def _outlook(state: State) -> list[str]:
    times_s = {
        "full": state.time_to_full_s,
        "empty": state.time_to_empty_s,
        "balanced": state.balance_time_left_s,
    }
    notes = [state.notice, *(f"{what} in {duration(s)}" for what, s in times_s.items() if s)]
    if state.full_charge:
        doing = "is under way" if state.charge_enabled else "waits for `bmsd charge on`"
        notes.append(f"a full, balancing charge {doing}")
    elif state.full_charge_due_s is not None:
        notes.append(f"next full charge in {duration(state.full_charge_due_s)}")
    if job := state.job:
        left = f", {duration(job.time_left_s)} left" if job.time_left_s else ""
        running = f"{job.progress:.0%} done: {job.phase}{left}"
        detail = running if job.status == "running" else ending(job)
        notes.append(f"{job.kind.replace('_', '-')} {detail}")
    return prose("; ".join(filter(None, notes))) if any(notes) else []


def _cells(state: State, bar_width: int) -> list[str]:
    title = f"  {'against the others':{bar_width}}" if bar_width else ""
    head = paint("dim", f"cell   volts{title}{'' if state.bms else '    soc   temp'}".rstrip())
    return [head, *(_cell(cell, state, bar_width) for cell in state.cells)]


def _cell(cell: CellState, state: State, bar_width: int) -> str:
    known = [c.volts for c in state.cells if c.volts is not None]
    length = 0
    if cell.volts is not None:
        # At least 100 mV across, so that noise does not look like imbalance.
        share = (cell.volts - min(known)) / max(0.1, max(known) - min(known))
        length = 4 + round((bar_width - 4) * share)
    faulty = any(fault.cell == cell.n for fault in state.faults)
    colour = "red" if faulty else "yellow" if cell.bleeding else "green"
    mark = "FAULT" if faulty else "bleeding" if cell.bleeding else ""
    bar = "  " + paint(colour, ("#" * length).ljust(bar_width)) if bar_width else ""
    gauges = f"  {number(cell.soc, '.0f', 100):>3} %  {number(cell.temp_c, '.0f'):>3} C"
    if state.bms:  # a pack's own board knows neither for a single cell
        gauges = ""
    volts = number(cell.volts, ".3f")
    return f"{cell.n:4}  {volts:>6}{bar}{gauges}  {paint(colour, mark)}".rstrip()


def _side_by_side(lines: list[str]) -> list[str]:
    head, *cells = lines
    columns = max(1, min(len(cells), (shutil.get_terminal_size().columns - 1) // NARROW))
    depth = -(-len(cells) // columns)
    rows = [cells[start::depth] for start in range(depth)]
    return [
        "".join(text + " " * (NARROW - width(text)) for text in row).rstrip()
        for row in ([head] * max(map(len, rows), default=1), *rows)
    ]


def _faults(state: State) -> list[str]:
    lines, advised, word = [], set(), "FAULT" if state.protecting else "ALARM"
    for fault in sorted(state.faults, key=lambda fault: not fault.latched):
        lines += prose(f"{'LATCHED' if fault.latched else word}  {fault.message}", "red")
        if fault.check not in advised and state.protecting:  # the advice is for a bench
            advised.add(fault.check)
            lines += prose(fault.check, indent="  ")
    if any(fault.latched for fault in state.faults):
        lines.append("  Once the cause is gone, run `bmsd clear`.")
    for warning in state.warnings:
        lines += prose(f"warning  {warning.message}", "yellow")
    if not (lines or (state.bms and state.bms.stale)):
        lines = ["No faults." if state.protecting else "No alarms from bmsd."]
    if state.health.mqtt_clash:
        lines += prose(f"clash  {clash(state.id)}", "yellow")
    return lines
