"""What a technician does with a sound pack, and what must come of it."""

from math import inf

from tests.campaign import faults, operator
from tests.campaign.cells import CHARGER_V
from tests.campaign.pace import FULL_RATE_S

FULL_SOC, FULL_V = 0.93, 0.08  # true, or under the charger's voltage with current flowing
EMPTY_SOC, EMPTY_V = 0.06, 0.25  # where the rider stops: above the cell's lowest voltage
WATCHED_S = 20.0
PULSED_S = 4.0  # between scans, so that enough of them meet a pulse


class Cycle:
    def __init__(self, run, kinds):
        self._run, self._kinds, self._pack = run, kinds, run.world.pack
        random, cells = run.random, self._pack.cells
        self._least_ah = min(cell.capacity_ah for cell in cells)
        # Currents that a technician would choose: no cell sags or warms past its rating.
        ohms = max(cell.source_ohms + cell.link_mohm / 1000 for cell in cells)
        self._charge_a = min(self._least_ah * random.uniform(0.3, 0.8), 0.1 / ohms)
        self._load_a = min(self._least_ah * random.uniform(0.4, 1.2), 0.12 / ohms)
        self._charger_v = CHARGER_V[run.design.chemistry]
        self._wait(3)

    def use(self):
        self._charge()
        self._wait(self._run.random.choice([5, 900]))
        self._ride()
        self._wait(self._run.random.choice([5, 900]))
        self._plug(charger=True)
        taken = self._wait(120, self._charging)
        self._require(taken, "the empty pack takes no charge")
        self._wait(60 if self._pack.parts.pulsing else 600)

    def short_tests(self):
        self._plug(load=True)
        self._job("selftest", "", 2000)
        self._job("test", "load", 300)
        self._plug()
        operator.switch(self._run, "charge", "on")
        self._charge()

    def capacity_test(self):
        self._plug(charger=True, load=True)
        socs = []
        self._job("test", "capacity", 48 * 3600, socs, rest_min=10)
        self._require(max(map(max, socs)) > 0.6, "the capacity test did not charge")
        self._require(min(map(min, socs)) < 0.25, "the capacity test did not discharge")

    def _plug(self, *, charger=False, load=False):
        changes = {"charger.amps": self._charge_a * charger, "load.amps": self._load_a * load}
        changes |= {"charger.volts": self._charger_v * len(self._pack.cells)}
        pulsing = charger and "pulsing charger" in self._kinds
        changes |= {"charger.pulse_s": 0.046 * pulsing, "charger.period_s": 0.23}
        changes["charger.cutoff_a"] = 0.3 * self._charge_a * ("plain charger" in self._kinds)
        self._run.set(changes)

    def _charge(self):
        pack, sim, flowed = self._pack, self._run.sim, []

        def over():
            if self._charging():
                flowed.append(self._reach_v(max, pack.levels_a[-1]))
                return False
            return sim.clock.now_s() > began_s + 3 and self._full(max(flowed, default=0))

        began_s = sim.clock.now_s()
        self._plug(charger=True)
        self._mishap()
        with sim.at_least_every(PULSED_S if pack.parts.pulsing else inf):
            ended = self._wait(120, over) or self._watch(over) or self._wait(8 * 3600, over)
        # A trickle may still be matching the last points of a pack whose every cell is full.
        filled = ended or min(cell.soc for cell in pack.cells) > FULL_SOC
        self._require(filled, "the pack does not charge to full")
        self._wait(60)
        self._plug()

    def _charging(self):
        """Through the string, or from the cells' own supplies."""
        pack = self._pack
        supplied_a = max(pack.cell_a) if pack.paths.cell_charge else 0
        return max(pack.levels_a[-1], supplied_a) > 0.02 * self._least_ah

    def _full(self, reached_v):
        cells, full_v = self._pack.cells, self._charger_v - FULL_V
        return reached_v > full_v or max(cell.soc for cell in cells) > FULL_SOC

    def _ride(self):
        run, pack = self._run, self._pack

        def empty():
            low = self._reach_v(min, pack.levels_a[0]) < run.world.min_v + EMPTY_V
            return low or min(cell.soc for cell in pack.cells) < EMPTY_SOC

        hour_s = 3600 * self._least_ah / self._load_a
        for leg in range(12):
            run.set({"load.amps": self._load_a * run.random.uniform(0.6, 1)})
            if (leg == 1 and self._watch(empty)) or self._wait(hour_s / 3, empty):
                self._plug()
                return
            self._require(pack.current_a < 0, "the load is cut before the pack is empty")
            self._mishap()
            if "regen" in self._kinds:
                if run.random.random() < 0.5:
                    operator.switch(run, "charge", "off")
                run.set({"load.amps": -0.7 * self._charge_a})
                self._wait(8)
                run.set({"load.amps": 0})
                operator.switch(run, "charge", "on")
            if "pulsed load" in self._kinds:
                self._pulse(run)
        self._require(False, "the pack does not discharge")

    def _pulse(self, run):
        """Peaks of 15 % over the limit, as far as the cells can give them."""
        peak_a = 1.15 * run.design.load_a
        if self._reach_v(min, -peak_a) > run.world.min_v + 0.1:
            run.set({"load.peak_a": peak_a, "load.pulse_s": 0.02, "load.period_s": 0.77})
            with run.sim.at_least_every(FULL_RATE_S):
                self._wait(4)
            run.set({"load.pulse_s": 0})

    def _mishap(self):
        """One stray sample, chip reset, jump of the date or clean restart."""
        run, sim = self._run, self._run.sim
        if "blips" not in self._kinds:
            return
        self._wait(60)
        trips = len(sim.trips)
        if run.random.random() < 0.3:
            operator.restart(run, "stop")
        elif run.random.random() < 0.15:
            operator.jump_the_date(run)
        else:
            run.set(faults.blip(run))
        with sim.at_least_every(FULL_RATE_S):
            self._wait(1)
        codes = [trip.code for trip in sim.trips[trips:]]
        self._require(not codes or "noisy" in self._kinds, f"a false trip: {codes}")

    def _reach_v(self, extreme, amps):
        return extreme(c.volts(amps) + amps * c.link_mohm / 1000 for c in self._pack.cells)

    def _job(self, name, value, longest_s, socs=None, **options):
        sim = self._run.sim

        def over():
            if socs is not None:
                socs.append([cell.soc for cell in self._pack.cells])
            return sim.state.job.status != "running"

        self._require(operator.start_job(self._run, name, value, **options).ok, f"{name} refused")
        self._wait(longest_s, over)
        job = sim.state.job
        self._require(job.status == "done", f"the {job.kind} job is {job.status}: {job.message}")

    def _watch(self, until):
        """Sparse scans hide the false trips that need several bad readings in a row."""
        with self._run.sim.at_least_every(FULL_RATE_S):
            return self._wait(WATCHED_S, until)

    def _wait(self, duration_s, until=None):
        sim = self._run.sim

        def over():
            latched = sorted({fault.rule for fault in sim.state.faults if fault.latched})
            self._require(not latched, f"a false latch: {', '.join(latched)}")
            return until and until()

        return sim.run(duration_s, over)

    def _require(self, holds, otherwise):
        self._run.referee.require(holds, otherwise)
