"""Small packs on the simulated bench, and what its ledger says about them."""

from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Cells, Charger, Load, Scenario


def scenario(
    chemistry,
    soc,
    settings=None,
    *,
    rated_ah=5,
    charger_a=0,
    load_a=0,
    scan_s=5,
    lead_mohm=20,
    **cells,
):
    """On the reference wiring, with `budget` unless the settings say otherwise."""
    usual = {
        "pack.chemistry": chemistry,
        "pack.capacity_ah": rated_ah,
        "limits.charge_max_a": 20,
        "balancing.strategy": "budget",
    }
    return Scenario(
        set=usual | (settings or {}),
        cells=Cells(soc=soc, **cells),
        charger=Charger(amps=charger_a) if charger_a else None,
        load=Load(amps=load_a) if load_a else None,
        scan_s=scan_s,
        lead_mohm=lead_mohm,
    )


class Watched(Simulation):
    """Keeps every change in what conducts, but for the wire test's pulses."""

    def __init__(self, scenario):
        super().__init__(scenario)
        self.changes = []
        self.bench.on_change = lambda time_s, now: self.changes.append((time_s, self._meant(now)))

    def _meant(self, now):
        pulse = self.running and self.daemon.controller.testing_wires
        return now._replace(bleeding=()) if pulse else now

    @property
    def socs(self):
        return [cell.soc for cell in self.bench.pack.cells]

    @property
    def spread(self):
        return max(self.socs) - min(self.socs)

    @property
    def bled_ah(self):
        return [each.bled_ah if each.last_bleed_s else 0 for each in self.bench.pack.channels]

    @property
    def last_bleed_s(self):
        return max(channel.last_bleed_s or 0 for channel in self.bench.pack.channels)

    @property
    def faults(self):
        return [trip.code for trip in self.trips]

    @property
    def now(self):
        return self._meant(self.bench.conducting())

    def charge_moves_s(self):
        """When the charge switch moved, after it first closed."""
        moves, closed = [], False
        for time_s, now in self.changes:
            if now.charge != closed:
                moves.append(time_s)
                closed = now.charge
        return moves[1:]

    def balances_within(self, duration_s):
        """Whether any bleeder, relay or converter conducts in the time to come."""
        start, before = len(self.changes), self.now
        self.run(duration_s)
        seen = [before, *(now for _, now in self.changes[start:])]
        return any(now.bleeding or now.cell_charge or now.transfer for now in seen)

    def finish(self, limit_s):
        """Runs until balancing has started and ended."""
        assert self.run(limit_s, until=lambda: self.state.mode == "balance")
        assert self.run(limit_s, until=lambda: self.state.mode != "balance")
