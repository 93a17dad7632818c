"""Cells in series, with the charger, the load and the balancing hardware around them."""

from collections.abc import Sequence

from bmsd.sim.physics.balancers import Flows
from bmsd.sim.physics.cell import Cell
from bmsd.sim.physics.own_bms import DELAY_S, OwnBms
from bmsd.sim.physics.parts import Air, Channel, Parts, Paths
from bmsd.sim.physics.ports import Ports, mean_a

LEAD_MOHM = 20.0
_SHORTEST_STEP_S = 0.05  # so that an absurd current cannot stall the bench
_LONGEST_STEP_S = 600.0
_TEST_PULSE_S = 0.25  # a shorter bleed tests a wire: it is in the ledger, but is not balancing


class Pack:
    """After changing a cell, or any attribute that `__init__` sets, call `solve`."""

    def __init__(
        self,
        cells: Sequence[Cell],
        parts: Parts | None = None,
        lead_mohm: float = LEAD_MOHM,
        own_bms: OwnBms | None = None,
    ) -> None:
        self.cells = list(cells)
        self.parts = parts or Parts()
        self.own_bms = own_bms
        self.paths = Paths()
        self.lead_ohms = [lead_mohm / 1000] * (len(cells) + 1)  # by tap; 0 is the pack's negative
        self.connected = len(cells)  # how many cells, from the negative end, are plugged in
        self.backwards: tuple[int, ...] = ()  # the cells that meet their bleeder reversed
        ambient_c = self.parts.ambient_c
        self.channels = [Channel(ambient_c, ambient_c, ambient_c, cell.temp_c) for cell in cells]
        self.time_s = 0.0
        self.cell_v = [cell.volts() for cell in cells]
        self._ports = Ports()
        self._bleeding_s = [0.0] * len(cells)
        self.solve()

    def exchange(self, cells: Sequence[Cell]) -> None:
        """Other cells, with no BMS of their own, on the same bench and at the same time."""
        other = Pack(cells, self.parts)
        for new, old in zip(other.channels, self.channels, strict=False):
            new.resistor_c = old.resistor_c
        other.time_s, other.paths = self.time_s, self.paths
        vars(self).update(vars(other))

    def run(self, current_a: float, duration_s: float) -> None:
        """Forces a current through the string, as a cycler does."""
        self.parts.forced_a = current_a
        self.paths = self.paths._replace(charge=True, load=True)
        self.solve()
        self.step(duration_s)

    def step(self, duration_s: float) -> None:
        while duration_s > 0:
            part_s = min(duration_s, self.steady_s())
            self._integrate(part_s)
            self.solve()
            duration_s -= part_s

    def solve(self) -> None:
        """Finds every current and voltage for this instant."""
        paths = self.paths
        self.levels_a = self._string_a()  # several, if the charger or the load pulses
        self.current_a = self.mean_a(self.time_s, self.time_s)
        flows = self._flows = Flows(self.cells, self.parts, self.current_a, self.connected)
        if self.own_bms:
            for index in self.own_bms.bled(self.cell_v):
                flows.cell_a[index] -= self.own_bms.balance_a
        if paths.bleeding:
            flows.bleed(paths.bleeding, self.lead_ohms)
        for n in self.backwards:
            flows.drain_backwards(n, self.lead_ohms)
        for giver, receiver in paths.transfer:
            flows.transfer(giver, receiver)
        for n in paths.cell_charge:
            flows.supply(n)
        self.cell_a, self.bleed_a = flows.cell_a, flows.bleed_a
        self.cell_v = list(map(Cell.volts, self.cells, self.cell_a))

    def mean_a(self, start_s: float, end_s: float) -> float:
        """The string's current between two of its own times, if nothing switches."""
        levels_a = self.levels_a
        return levels_a[0] if len(levels_a) == 1 else mean_a(levels_a, self.parts, start_s, end_s)

    def tap_v(self) -> list[float]:
        """Each tap against the pack's negative, at the bench's end of its lead."""
        taps, connected, amps = [0.0], self.connected, self.current_a
        for index, cell in enumerate(self.cells):
            volts = self.cell_v[index] + amps * cell.link_mohm / 1000
            taps.append(taps[-1] + (volts if index < connected else 0.0))
        for n in self.paths.bleeding:
            if n <= connected:
                taps[n] -= self.bleed_a[n - 1] * self.lead_ohms[n]
                taps[n - 1] += self.bleed_a[n - 1] * self.lead_ohms[n - 1]
        return taps

    def _string_a(self) -> tuple[float, ...]:
        if not self.connected:
            return (0.0,)
        open_v = ohms = 0.0
        for cell in self.cells[: self.connected]:
            open_v += cell.source_v if cell.pinned_v is None else cell.pinned_v
            ohms += cell.source_ohms + cell.link_mohm / 1000
        limit_v = self.parts.charger_v or self.cells[0].type.charge_v * len(self.cells)
        levels_a = self._ports.string_a(self.parts, self.paths, open_v, ohms, limit_v)
        return tuple(map(self.own_bms.passed_a, levels_a)) if self.own_bms else levels_a

    def steady_s(self) -> float:
        """How long the present currents may be taken as constant."""
        steady_s = _LONGEST_STEP_S
        if self.own_bms and self.own_bms.beyond(self.cell_v):
            steady_s = DELAY_S / 2
        pulse_a = max(self.levels_a) - min(self.levels_a)
        regulating = self._ports.regulating or self._flows.regulating
        for cell, amps in zip(self.cells, self.cell_a, strict=True):
            stride, slope_v = cell.type.stride(cell.soc)
            most_a = abs(amps) + pulse_a + cell.leak_a
            if regulating:  # well within the time constant of the taper, or it would ring
                most_a = max(most_a, 2 * stride * slope_v / cell.source_ohms)
            if most_a * steady_s > stride * 3600 * cell.capacity_ah:
                steady_s = stride * 3600 * cell.capacity_ah / most_a
        return max(steady_s, _SHORTEST_STEP_S)

    def _integrate(self, duration_s: float) -> None:
        ripple_a = self.mean_a(self.time_s, self.time_s + duration_s) - self.current_a
        self.time_s += duration_s
        self._ports.follow(self.parts)
        if self.own_bms:
            self.own_bms.follow(self.cell_v, duration_s)
        hours = duration_s / 3600
        air = Air(self.parts, self.paths.fan, duration_s)
        for index, (cell, channel) in enumerate(zip(self.cells, self.channels, strict=True)):
            amps = self.cell_a[index] + (ripple_a if index < self.connected else 0.0)
            cell.step(amps, duration_s, air.ambient_c)
            if cell.temp_c > channel.peak_cell_c:
                channel.peak_cell_c = cell.temp_c
            bleed_a, converter_w = self.bleed_a[index], self._flows.converter_w[index]
            if bleed_a or converter_w:
                bled_wh = bleed_a * self.cell_v[index] * hours
                channel.bled_ah += bleed_a * hours
                channel.bled_wh += bled_wh
                channel.lost_wh += bled_wh + converter_w * hours
                self._bleeding_s[index] += duration_s
                if self._bleeding_s[index] > _TEST_PULSE_S:
                    channel.last_bleed_s = self.time_s
            else:
                self._bleeding_s[index] = 0.0
            channel.warm(bleed_a**2 * self.parts.resistor_ohms, converter_w, air)
