"""Runs the real daemon for hours on a few of its scans.

The bench's physics moves in short steps. The daemon scans when the pack has moved, at its full
rate while the referee's clock is running, and when it asks to. Skipped scans only withhold
readings from it, and the hardware latch keeps its true time-out.
"""

from contextlib import contextmanager
from math import inf

from msgspec.structs import force_setattr, replace

from bmsd.sim.runner import Simulation

COARSE_S = 300.0
FULL_RATE_S = 0.1
LATCH_S = 0.8
_WIRE_TEST_SCAN_S = 15.0  # or any less
_GROWTH = 5  # of the gap between scans, after a disturbance
_HURRIED_S, _HURRIED_SCANS = 0.25, 40  # a request this short is met, so many times in a row
_SOON_S, _SOON_SCANS, _SOON_EVERY_S = 3.0, 12, 120.0  # and one this short, from an allowance
_MOVED_V = (0.012, 0.1)  # beside a limit, and far from any
_MOVED_SOC, _MOVED_K, _MOVED_RESISTOR_K = 0.04, 4.0, 25.0


class Paced(Simulation):
    def __init__(self, scenario, longest_s=COARSE_S):
        self.longest_s = longest_s
        self.marks_v = ()  # voltages that the highest and lowest cell must not jump across
        self.look = lambda: inf  # after each step of the physics; gives the longest gap it allows
        self.scans = 0
        self._gap_s, self._hurried, self._soon = FULL_RATE_S, 0, _SOON_SCANS
        self._scanned_s = self._began_s = self._switched_s = self._stepped_s = 0.0
        self._allowed_s, self._conducting, self._beating = inf, None, False
        super().__init__(scenario)
        self.bench.gates.latch.timeout_s = LATCH_S

    @contextmanager
    def at_least_every(self, gap_s):
        before_s, self.longest_s = self.longest_s, min(self.longest_s, gap_s)
        yield
        self.longest_s = before_s

    def test_wires_as_usual(self):
        """The daemon spaces its wire tests by its scan period, which saves most of them here."""
        self.scenario = replace(self.scenario, scan_s=_WIRE_TEST_SCAN_S)
        force_setattr(self.settings.service, "scan_period_s", _WIRE_TEST_SCAN_S)

    def measure_every(self, gap_s):
        """Balancing's pauses for a quiet reading are stretched too; this takes some of it back."""
        balancing = self.settings.balancing
        force_setattr(balancing, "measure_every_s", min(balancing.measure_every_s, gap_s))

    def catch_up(self):
        """Before a disturbance, so that its first reading does not stand for minutes."""
        if self.clock.now_s() - self._scanned_s > 1:
            self._step(self.daemon)
        self.look()

    def stir(self):
        """Something has happened: scans come fast, and thin out again."""
        self._gap_s, self._soon, self._stepped_s = FULL_RATE_S, _SOON_SCANS, self.clock.now_s()
        self._scanned_s = self.clock.now_s()
        self._allowed_s = self.look()

    def run(self, duration_s, until=None):
        if not self.running:
            return super().run(duration_s)
        clock, latch = self.clock, self.bench.gates.latch
        end_s = clock.now_s() + duration_s
        while (now_s := clock.now_s()) < end_s - 1e-9:
            due_s = self._due_s()
            # Cells relax fastest just after a step in current.
            steady_s = min(self.bench.pack.steady_s(), max(2.0, 2 * (now_s - self._stepped_s)))
            next_s = max(now_s, min(due_s, end_s, now_s + steady_s))
            if self._beating:
                latch.beat(next_s)  # as the skipped scans would have
            clock.sleep(next_s - now_s)
            self.bench.advance()
            allowed_s, self._allowed_s = self._allowed_s, self.look()
            if next_s >= due_s or self._allowed_s < allowed_s or self._moved():
                self._step(self.daemon)
            if until and until():
                return True
        return False

    def _settle(self):
        """A command waits for the daemon's next scan, and does not put it off."""
        self.stir()
        due_s = min(self.daemon.due_s, self._began_s + FULL_RATE_S)
        self.clock.sleep(max(0.0, due_s - self.clock.now_s()))
        self.daemon.reporter.published_s = -inf
        self._step(self.daemon)

    def _due_s(self):
        asked_s = self.daemon.due_s - self._scanned_s
        gap_s = min(self._gap_s, self._allowed_s, self.longest_s)
        job = self.state.job
        if job and job.status == "running" and job.kind in ("selftest", "load"):
            gap_s = min(gap_s, max(FULL_RATE_S, (self._scanned_s - self._switched_s) / 3))
        if (
            self._allowed_s < _SOON_S
            or (asked_s <= _HURRIED_S and self._hurried < _HURRIED_SCANS)
            or (asked_s <= _SOON_S and self._soon >= 1)
        ):
            gap_s = min(gap_s, asked_s)
        return self._scanned_s + gap_s

    def _step(self, daemon):
        began_s, pack, latch = self.clock.now_s(), self.bench.pack, self.bench.gates.latch
        gap_s, alive_s, before_a = began_s - self._scanned_s, latch.alive_until_s, pack.levels_a
        self._hurried = self._hurried + 1 if gap_s <= _HURRIED_S else 0
        self._soon += gap_s / _SOON_EVERY_S - (_HURRIED_S < gap_s <= _SOON_S)
        self._soon = min(max(self._soon, 0), _SOON_SCANS)
        if gap_s >= self._gap_s - 1e-6:
            self._gap_s *= _GROWTH
        daemon.due_s = self._scanned_s = self._began_s = began_s
        super()._step(daemon)
        self.scans += 1
        self._beating = latch.alive_until_s != alive_s
        self._allowed_s = self.look()
        conducting = self.bench.conducting()[:6]
        if conducting != self._conducting:
            self._conducting, self._switched_s = conducting, began_s
        if abs(pack.levels_a[-1] - before_a[-1]) > 0.2:
            self._stepped_s, self._gap_s = began_s, min(self._gap_s, 2.0)
        self._seen = self._truth()
        nearest_v = min([abs(v - mark) for v in self._seen[:3] for mark in self.marks_v] or [inf])
        self._far_v = min(max(nearest_v / 2, _MOVED_V[0]), _MOVED_V[1])

    def _truth(self):
        pack = self.bench.pack
        peak_a = pack.levels_a[-1] - pack.current_a
        volts = [
            cell.volts(amps + peak_a) + pack.levels_a[-1] * cell.link_mohm / 1000
            for cell, amps in zip(pack.cells, pack.cell_a, strict=True)
        ]
        return (
            max(volts),
            min(volts),
            sorted(volts)[-2],  # the highest may be a failed cell that hardly moves
            pack.cells[0].soc,
            max([cell.temp_c for cell in pack.cells]),
            max([channel.resistor_c for channel in pack.channels]),
        )

    def _moved(self):
        if (own_bms := self.bench.pack.own_bms) and own_bms.beyond_s:  # it is about to cut
            return True
        bounds = *[self._far_v] * 3, _MOVED_SOC, _MOVED_K, _MOVED_RESISTOR_K
        moves = zip(self._truth(), self._seen, bounds, strict=True)
        return any(abs(now - seen) > bound for now, seen, bound in moves)
