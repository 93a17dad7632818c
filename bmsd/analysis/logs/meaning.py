"""Works out what a table's columns mean, each step leaning on those before it."""

from dataclasses import dataclass

import numpy as np

from bmsd.analysis.logs import clock, current
from bmsd.analysis.logs.account import Account, counted, listed, spanned
from bmsd.analysis.logs.cells import Cells, find_cells
from bmsd.analysis.logs.column import Column, middle, stacked, titles
from bmsd.analysis.logs.hints import Hints
from bmsd.analysis.logs.names import SAME, words
from bmsd.analysis.logs.probes import find_probes
from bmsd.analysis.logs.sign import Current, orient
from bmsd.analysis.logs.table import Table
from bmsd.analysis.logs.timeline import Timeline
from bmsd.analysis.logs.volts import divisor


@dataclass
class Meaning:
    timeline: Timeline
    cells: Cells
    current: Current
    probes: list[Column]
    hottest: list[Column]  # one or none, as are the next three
    highest: list[Column]
    lowest: list[Column]
    soc_ref: list[Column]
    bled: list[Column]
    balancing: list[Column]
    watched: bool  # bmsd recorded it from a pack's own BMS
    active_balancer: bool


def understand(table: Table, hints: Hints, account: Account) -> Meaning:
    time = None if hints.interval_s else clock.choose_time(table)
    if time:
        table.drop_untimed_rows(time)
    if table.own:
        table.settle_faults(column for column in table.columns if column.name.own)
    cells = find_cells(table, hints, account)
    median_v = cells.median_v()
    currents = current.choose_current(table, median_v)
    for column in currents:
        column.used = True
    probes, hottest = find_probes(table, median_v * len(cells.columns), hints, account)
    soc_ref = _take(table.free("soc_ref")[:1])
    bled, balancing = (_per_cell(table.free(kind), cells) for kind in ("bled", "balance"))
    watched = any(column.high == 0 for column in _own(table, "protecting"))
    active = any(column.high == 1 for column in _own(table, "active_balancer"))
    needed = [column for column in table.columns if column.used]
    if table.drop_cut_row(max(column.index for column in needed) + 1):
        table.summarise()
    table.settle_faults(
        [*([time] if time else []), *cells.columns, *currents, *probes, *soc_ref, *bled]
    )

    if time:
        _time_unit(time, currents, table, account)
    else:
        account.say("time", f"Time: {hints.interval_s:g} s from row to row, as given.")
    timeline = Timeline(table, time or hints.interval_s or 0, account)
    times_s, parts = timeline.sample(table.stride)
    flow = Current([])
    if currents:
        if codes := [code for column in currents for code in current.blank_codes(column)]:
            account.omit("placeholders", f"A current of {codes[0]:g} stands for no reading.")
        counted_a = current.counter_ratio(table, currents[0], times_s, parts)
        unit, how = current.settle_unit(currents[0], counted_a, cells.columns, table)
        current.describe(currents, unit, how, account)
        sample = cells.median_v(), times_s, parts
        flow = orient(currents, hints.invert_current, table, sample, account)
        flow.codes = codes
    else:
        account.omit(
            "current", "No current was found; if there is one, pass --column current_a=NAME."
        )
    highest, lowest = (_extreme(table, kind, cells) for kind in ("highest", "lowest"))
    if extremes := titles([*highest, *lowest, *filter(None, [hottest])]):
        account.say("extremes", f"The logger's own extremes: {listed(extremes)}.", extremes)
    if flags := titles(bled or balancing):
        account.say("balancing", f"Balancing: {spanned(flags)}.", flags)
    if others := titles([c for c in table.columns if not c.used and (c.known or c.name.text)]):
        account.omit(
            "columns", f"{counted(len(others), 'other column')}: {listed(others)}.", others
        )
    return Meaning(
        timeline, cells, flow, probes, [hottest] if hottest else [],
        highest, lowest, soc_ref, bled, balancing, watched, active,
    )  # fmt: skip


def _time_unit(time: Column, currents: list[Column], table: Table, account: Account) -> None:
    unit = clock.stated_unit(time, table)
    if not unit and currents:
        flow = currents[0]
        ratio = current.counter_ratio(table, flow, time.sample, np.zeros(len(time.sample)))
        if ratio and flow.declared:
            unit = {0: "s", -3: "ms", -6: "us"}.get(round(np.log10(ratio * flow.declared[1])))
        elif ratio == 1 or (ratio == 1e-3 and clock.step(time, table) < 20):
            unit = "s"  # no logger writes a row every few milliseconds
        elif ratio in (1e-3, 1e-6) and clock.step(time, table) < 20_000:
            unit = "ms"
    assumed = unit or clock.assumed_unit(time, table, currents[0] if currents else None)
    clock.set_unit(time, assumed, table, account, sure=bool(unit))


def _take(columns: list[Column]) -> list[Column]:
    for column in columns:
        column.scale, column.used = column.declared or SAME, True
    return columns


def _own(table: Table, title: str) -> list[Column]:
    """A column that means something only in bmsd's own format."""
    return _take([c for c in table.columns if table.own and c.name.text == words(title)][:1])


def _per_cell(columns: list[Column], cells: Cells) -> list[Column]:
    """The family that has a column for each cell, if any."""
    numbers = [column.name.numbers for column in cells.columns]
    for stem in dict.fromkeys(column.name.stem for column in columns):
        family = {
            c.name.numbers: c for c in columns if c.name.stem == stem and c.known + c.name.own
        }
        if all(numbers) and all(n in family for n in numbers):
            return _take([family[n] for n in numbers])
    return []


def _extreme(table: Table, kind: str, cells: Cells) -> list[Column]:
    """A column that follows the highest or lowest cell, and so is no limit or setting."""
    volts = np.abs(cells.volts(stacked(cells.columns)))
    volts[(volts == 0) | (volts > 6)] = np.nan
    end_v = (np.fmax if kind == "highest" else np.fmin).reduce(volts, axis=1)
    for column in table.free(kind):
        over = divisor([column])
        if (
            over
            and column.low < column.high
            and middle(np.abs(column.sample / over - end_v)) < 0.05
        ):
            column.scale, column.used = (1, over, 0), True
            return [column]
    return []
