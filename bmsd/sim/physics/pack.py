"""Cells in series, with the charger, the load and the balancing hardware around them."""

from collections.abc import Sequence

from bmsd.sim.physics.cell import Cell
from bmsd.sim.physics.parts import Air, Channel, Parts, Paths

LEAD_MOHM = 20.0
_SHORTEST_STEP_S = 0.05  # so that an absurd current cannot stall the bench
_LONGEST_STEP_S = 600.0
_LARGEST_STEP_SOC = 0.001
_STEEPEST_V_PER_SOC = 30.0  # of any curve that a charger can reach


class Pack:
    """After changing `parts`, `paths`, `lead_ohms`, `connected` or a cell, call `solve`."""

    def __init__(
        self, cells: Sequence[Cell], parts: Parts | None = None, lead_mohm: float = LEAD_MOHM
    ) -> None:
        self.cells = list(cells)
        self.parts = parts or Parts()
        self.paths = Paths()
        self.lead_ohms = [lead_mohm / 1000] * (len(cells) + 1)  # by tap; 0 is the pack's negative
        self.connected = len(cells)  # how many cells, from the negative end, are plugged in
        ambient_c = self.parts.ambient_c
        self.channels = [Channel(ambient_c, ambient_c, ambient_c, cell.temp_c) for cell in cells]
        self.time_s = 0.0
        self.solve()

    def run(self, current_a: float, duration_s: float) -> None:
        """Forces a current through the string, as a cycler does."""
        self.parts.forced_a = current_a
        self.paths = self.paths._replace(charge=True, load=True)
        self.solve()
        self.step(duration_s)

    def step(self, duration_s: float) -> None:
        while duration_s > 0:
            part_s = min(duration_s, self._steady_s())
            self._integrate(part_s)
            self.solve()
            duration_s -= part_s

    def solve(self) -> None:
        """Finds every current and voltage for this instant."""
        count = len(self.cells)
        self._regulating = False
        self.current_a: float = self._string_a()
        self.cell_a = [self.current_a] * self.connected + [0.0] * (count - self.connected)
        self.bleed_a = [0.0] * count
        self._converter_w = [0.0] * count
        if self.paths.bleeding:
            self._bleed()
        for giver, receiver in self.paths.transfer:
            if max(giver, receiver) <= self.connected:
                self._transfer(giver - 1, receiver - 1)
        for n in self.paths.cell_charge:
            if n <= self.connected:
                self._supply(n - 1)
        self.cell_v = list(map(Cell.volts, self.cells, self.cell_a))

    def tap_v(self) -> list[float]:
        """Each tap against the pack's negative, at the bench's end of its lead."""
        taps = [0.0]
        for index, volts in enumerate(self.cell_v):
            taps.append(taps[-1] + (volts if index < self.connected else 0.0))
        for n in self.paths.bleeding:
            taps[n] -= self.bleed_a[n - 1] * self.lead_ohms[n]
            taps[n - 1] += self.bleed_a[n - 1] * self.lead_ohms[n - 1]
        return taps

    def _string_a(self) -> float:
        parts, paths = self.parts, self.paths
        if not self.connected:
            return 0.0
        if parts.forced_a is None:
            offered_a, load_a = parts.charger_a, parts.load_a
        else:
            offered_a, load_a = max(parts.forced_a, 0.0), max(-parts.forced_a, 0.0)
        if not paths.charge:
            offered_a = min(offered_a, parts.trickle_a) if paths.trickle else 0.0
        if not paths.load:
            load_a = 0.0
        if parts.forced_a is not None or not (offered_a or load_a):
            return offered_a - load_a
        cells = self.cells[: self.connected]
        open_v = sum(cell.volts() for cell in cells)
        ohms = sum(cell.source_ohms for cell in cells)
        limit_v = parts.charger_v or sum(cell.type.charge_v for cell in self.cells)
        at_limit_a = (limit_v - open_v) / ohms + load_a
        self._regulating = 0 < offered_a > at_limit_a
        short_circuit_a = max(open_v, 0.0) / ohms
        return max(min(offered_a, max(at_limit_a, 0.0)) - load_a, -short_circuit_a)

    def _bleed(self) -> None:
        """Neighbouring bleeders share a lead, which makes a tridiagonal system."""
        leads = self.lead_ohms
        rows: list[tuple[int, float, float]] = []  # amps = own_a + share * the next cell's amps
        for n in self.paths.bleeding:
            if n > self.connected:
                break
            cell = self.cells[n - 1]
            volts = max(cell.volts(self.current_a), 0.0)
            ohms = self.parts.resistor_ohms + leads[n - 1] + leads[n] + cell.source_ohms
            if rows and rows[-1][0] == n - 1:
                _, below_a, below_share = rows[-1]
                volts += leads[n - 1] * below_a
                ohms -= leads[n - 1] * below_share
            rows.append((n, volts / ohms, leads[n] / ohms))
        for n, own_a, share in reversed(rows):
            amps = own_a + (share * self.bleed_a[n] if n < len(self.cells) else 0.0)
            self.bleed_a[n - 1] = amps
            self.cell_a[n - 1] -= amps

    def _transfer(self, giver: int, receiver: int) -> None:
        amps, efficiency = self.parts.transfer_a, self.parts.transfer_efficiency
        giver_v = self.cells[giver].volts(self.cell_a[giver] - amps)
        receiver_v = self.cells[receiver].volts(self.cell_a[receiver] + amps * efficiency)
        if min(giver_v, receiver_v) < 1.0:  # the converter's own under-voltage lockout
            return
        self.cell_a[giver] -= amps
        self.cell_a[receiver] += efficiency * amps * giver_v / receiver_v
        self._converter_w[giver] += (1 - efficiency) * amps * giver_v

    def _supply(self, index: int) -> None:
        cell = self.cells[index]
        at_limit_a = (cell.type.charge_v - cell.volts(self.cell_a[index])) / cell.source_ohms
        self._regulating |= at_limit_a < self.parts.cell_charge_a
        self.cell_a[index] += min(max(at_limit_a, 0.0), self.parts.cell_charge_a)

    def _steady_s(self) -> float:
        """How long the present currents may be taken as constant."""
        steady_s = _LONGEST_STEP_S
        for cell, amps in zip(self.cells, self.cell_a, strict=True):
            if amps:
                steady_s = min(steady_s, _LARGEST_STEP_SOC * 3600 * cell.capacity_ah / abs(amps))
            if self._regulating:  # within the time constant of the taper, or it would ring
                taper_s = cell.source_ohms * 3600 * cell.capacity_ah / _STEEPEST_V_PER_SOC
                steady_s = min(steady_s, taper_s)
        return max(steady_s, _SHORTEST_STEP_S)

    def _integrate(self, duration_s: float) -> None:
        self.time_s += duration_s
        hours = duration_s / 3600
        air = Air(self.parts, self.paths.fan)
        for index, (cell, channel) in enumerate(zip(self.cells, self.channels, strict=True)):
            cell.step(self.cell_a[index], duration_s, air.ambient_c)
            if cell.temp_c > channel.peak_cell_c:
                channel.peak_cell_c = cell.temp_c
            bleed_a, converter_w = self.bleed_a[index], self._converter_w[index]
            if bleed_a or converter_w:
                bled_wh = bleed_a * self.cell_v[index] * hours
                channel.bled_ah += bleed_a * hours
                channel.bled_wh += bled_wh
                channel.lost_wh += bled_wh + converter_w * hours
                channel.last_bleed_s = self.time_s
            channel.warm(bleed_a**2 * self.parts.resistor_ohms, converter_w, duration_s, air)
