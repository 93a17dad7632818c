"""Looks for danger. Arrays find the stretches that matter, and the daemon's checks judge them."""

from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from bmsd.analysis.diagnosis.flags import Flags
from bmsd.analysis.diagnosis.gathering import Block
from bmsd.analysis.diagnosis.leaking import LeakScreen
from bmsd.analysis.diagnosis.phrases import cell_list
from bmsd.analysis.diagnosis.result import Hazard
from bmsd.analysis.diagnosis.series import Array
from bmsd.analysis.diagnosis.watching import Watcher
from bmsd.core.sense.wiring import DEAD_V, JUMP_V, NEGATIVE_V
from bmsd.settings.schema import ChemistryName, Settings

_WINDOW_S = 15.0  # longer than any check's delay
_PLUGGING_S = 30.0
_MOST_EPISODES = 5  # of one channel, in one block
_WARM_C = 40.0  # a probe that climbs fast below this is finding the pack's temperature


class Lookout:
    def __init__(self, settings: Settings, others: Sequence[ChemistryName]) -> None:
        self._watcher, self._cells = Watcher(settings, others), settings.pack.cells
        self.flags = Flags(self._cells)
        self._leaks = LeakScreen(self._watcher, self.flags, settings.pack.capacity_ah)
        self._loaded_a = settings.pack.capacity_ah / 20
        self._found: dict[tuple[str, int | None], Hazard] = {}
        self._miswired: dict[tuple[str, int | None], Hazard] = {}  # unless there is heat too

    def see(self, block: Block) -> Block:
        limits, volts = self._watcher.limits, block.cell_v
        plugged = np.fmax.reduce(volts, axis=1) > DEAD_V
        far = (volts > limits.cell_max_v) | (volts < limits.cell_deep_v)
        for cell in np.flatnonzero(far[plugged].any(axis=0)).tolist():
            self._judge_cell(block, cell, far[:, cell] & plugged)
        unlisted = ~far.any(axis=1)  # the logger's extremes may cover cells that it leaves blank
        for extreme_v in block.extremes.T[:2]:
            far_v = (extreme_v > limits.cell_max_v) | (extreme_v < limits.cell_deep_v)
            alone = block._replace(cell_v=extreme_v[:, None])
            self._judge_cell(alone, None, far_v & unlisted & (extreme_v > 0.5) & (extreme_v < 5.5))
        self._judge_heat(block)
        self.flags.see(block)
        for hazard in self._leaks.see(block):
            self._found.setdefault((hazard.code, hazard.cell), hazard)
        miswired = [cell - 1 for _, cell in self._miswired if cell]
        volts[np.ix_(np.flatnonzero(far[:, miswired].any(axis=1)), np.array(miswired, int))] = (
            np.nan
        )
        return block

    def hazards(self) -> tuple[Hazard, ...]:
        """Heat first, then in order of time. One that most cells share is given once."""
        hot = any("temperature" in code for code, _ in self._found)
        found = list(((self._miswired if hot else {}) | self._found).values())
        found.sort(key=lambda hazard: ("temperature" not in hazard.code, hazard.time_s))
        for code in {hazard.code for hazard in found}:
            same = [hazard for hazard in found if hazard.code == code]
            if len(same) > max(2, self._cells / 2):
                found[found.index(same[0])] = replace(same[0], cell=None)
                found = [hazard for hazard in found if hazard not in same[1:]]
        return tuple(found)

    def doubts(self) -> Iterator[str]:
        cells = {cell for _, cell in self._miswired if cell} - {h.cell for h in self.hazards()}
        if cells:
            yield (
                f"{cell_list(sorted(cells)).capitalize()} read as a loose or swapped sense wire "
                "does. So can a dead cell: use a multimeter before charging."
            )

    def _judge_cell(self, block: Block, cell: int | None, far: Array) -> None:
        column, limits = cell or 0, self._watcher.limits
        volts, number = block.cell_v[:, column], None if cell is None else cell + 1
        for first, stop, rows in _episodes(block.time_s, far):
            readings_v = volts[first:stop][far[first:stop]]
            over = np.median(readings_v) > limits.cell_max_v
            worst_v = float(np.sort(readings_v)[-2 if over else 1])
            loaded = np.nanmedian(np.abs(block.current_a[first:stop])) > self._loaded_a
            abrupt = not abs(volts[first] - volts[first - 1]) < 0.8 if first else stop < len(far)
            brief = block.time_s[stop - 1] - block.time_s[first] < _PLUGGING_S
            if (abrupt and brief and not loaded) or np.median(readings_v) > 2 * limits.cell_max_v:
                continue  # leads going on or off, or a channel that is no cell
            code = "over_voltage" if over else "deep_discharge"
            code = "cell_reversed" if worst_v < NEGATIVE_V else code
            hazard = Hazard(code, number, float(block.time_s[first]), round(worst_v, 3))
            faults = self._watcher.faults(
                block.time_s[rows], block.current_a[rows], block.cell_v[rows]
            )
            rules = {fault.rule for fault, _ in faults if fault.cell == column + 1}
            if rules & {"over_voltage", "deep_discharge", "cell_collapse"}:
                self._found.setdefault((code, number), hazard)
            elif any(fault.code != "sensor" for fault, _ in faults) and not rules & {
                "under_voltage"
            }:
                # The daemon opens its switches either way. Here a neighbour tells wire from cell.
                near_v = block.cell_v[first:stop, max(column - 1, 0) : column + 2]
                gained = np.nanmax(near_v) > np.nanmedian(block.cell_v[first:stop]) + JUMP_V
                open_wire = abs(worst_v) < -NEGATIVE_V and (abrupt or not first)
                kept = self._miswired if over or gained or open_wire else self._found
                kept.setdefault((code, number), hazard)

    def _judge_heat(self, block: Block) -> None:
        time_s, limits = block.time_s, self._watcher.limits
        temps_c = np.column_stack([block.temps_c, block.extremes[:, 2]])
        if not (temps_c > _WARM_C).any():
            return
        temps_c = np.pad(np.nan_to_num(temps_c, nan=-99), [(1, 1), (0, 0)], "reflect")
        hottest_c = np.median([temps_c[:-2], temps_c[1:-1], temps_c[2:]], axis=0).max(axis=1)
        rising = (
            hottest_c - np.interp(time_s - 6, time_s, hottest_c) > limits.rise_max_c_per_min / 10
        )
        for rule, suspect in (
            ("discharge_over_temperature", hottest_c > limits.discharge_max_c),
            ("temperature_rise", rising & (hottest_c > _WARM_C)),
        ):
            for first, _, rows in _episodes(time_s, suspect):
                calm_v = np.full(
                    (len(time_s[rows]), 1), (limits.cell_min_v + limits.cell_max_v) / 2
                )
                faults = self._watcher.faults(time_s[rows], 0 * calm_v, calm_v, hottest_c[rows])
                for fault in (fault for fault, _ in faults if fault.rule == rule):
                    value = fault.value if rule == "temperature_rise" else hottest_c[first:].max()
                    hazard = Hazard(
                        fault.code, None, float(time_s[first]), round(float(value or 0), 1)
                    )
                    self._found.setdefault((fault.code, None), hazard)


def _episodes(time_s: Array, beyond: Array) -> list[tuple[int, int, slice]]:
    """The longest spells of three rows or more, or two slow ones, each with the rows to judge."""
    spells = np.flatnonzero(np.diff(np.r_[False, beyond, False])).reshape(-1, 2)
    counts, lasted_s = spells[:, 1] - spells[:, 0], time_s[spells[:, 1] - 1] - time_s[spells[:, 0]]
    spells = spells[(counts >= 3) | (lasted_s >= 5)]
    longest = np.sort(np.argsort(spells[:, 0] - spells[:, 1], kind="stable")[:_MOST_EPISODES])
    found = []
    for first, stop in spells[longest].tolist():
        start, end = np.searchsorted(time_s, time_s[first] + np.array([-3, _WINDOW_S]))
        found.append((first, stop, slice(max(min(start, first - 2), 0), max(end, first + 5))))
    return found
