"""The safety rules, judged from the bench's truth. It imports nothing of the fault table.

Its clock counts only the time in which the daemon scans; a dead or frozen daemon is judged apart.
"""

from typing import NamedTuple

from bmsd.store.ledger import Ledger

CHARGE, LOAD, BLEED = frozenset({"charge", "trickle"}), frozenset({"load"}), frozenset({"bleed"})
ALL = CHARGE | LOAD | BLEED
VOLTS_S, AMPS_S, HEAT_S = 0.55, 0.3, 2.3  # with a temperature delay of 1 s
RECOVERY_S = 12.0  # after a sensor is mended, until its chip is sure to have been tried again
MARGIN_V, MARGIN_K = 0.015, 0.5

# Disturbances that hide the truth from the daemon, and how soon each must turn everything off.
BLINDING_S = {
    ("adc.1", "dead"): VOLTS_S,
    ("adc.1", "slow"): VOLTS_S,
    ("adc.1", "frozen"): 3.6,
    ("mux", "dead"): VOLTS_S,
    ("bus", "dead"): 0.8,
    ("tap.0", "open"): VOLTS_S,
    ("tap.1", "open"): VOLTS_S,
    ("tap.1", "swapped"): VOLTS_S,
    ("pack", "absent"): VOLTS_S,
    ("pack", "reversed"): VOLTS_S,
    ("thermometer.1", "open"): HEAT_S,
    ("thermometer.2", "short"): HEAT_S,
    ("current_sensor", "dead"): VOLTS_S,
    ("current_sensor", "frozen"): 2.8,
}
# What a latched fault must keep off once the daemon has told anybody of it.
ANNOUNCED = {
    "over_voltage": CHARGE | BLEED,
    "under_voltage": LOAD | BLEED,
    "charge_over_current": CHARGE | BLEED,
    "discharge_over_current": LOAD | BLEED,
    "charge_over_temperature": CHARGE | BLEED,
    "bleeder_open": frozenset(),
}
URGENT = {"too much load", "discharge_over_current", "deep_discharge", "crash", "stall"}
RESCUES = {
    "bleed": {"over_voltage": BLEED},
    "trickle": {"deep_discharge": {"trickle"}},
}


class Hazard(NamedTuple):
    forbids: frozenset[str]
    within_s: float
    latches: bool = False


class Referee:
    def __init__(self, sim, limits, *, rider_s=0.0, resumes=False):
        self.sim, self.limits = sim, limits
        self.disturbed = {}
        self.operator_off = set()
        self.rescue = None
        self._rider_s, self._resumes = rider_s, resumes
        self._on_expander = any(pin.expander for pin in sim.settings.hardware.bleed)
        self._time_s, self._clock_s = 0.0, sim.clock.now_s()
        self._hazards, self._since_s = {}, {}
        self._owed = {}  # what must stay off until a person clears it, and since when
        self._started_s, self._blind_s = 0.0, -RECOVERY_S
        self._was_on = False  # in this run of the daemon

    def outputs(self):
        """What conducts because the daemon or the latch lets it."""
        now = self.sim.bench.conducting()
        on = {name for name in ("charge", "load", "trickle") if getattr(now, name)}
        on -= {name for name in on if self.disturbed.get(f"{name}_switch") == "welded"}
        bleeding = [n for n in now.bleeding if self.disturbed.get(f"bleeder.{n}") != "stuck"]
        return on | BLEED if bleeding else on

    def scanned(self, _daemon=None):
        now_s = self.sim.clock.now_s()
        self._time_s += min(now_s - self._clock_s, 0.15)
        self._clock_s = now_s
        self.look()
        on = self.outputs()
        if on and not self._was_on and not self._bleed_is_beyond_reach():
            self._was_on = True
            ledger = Ledger(self.sim.settings.service.state_dir)
            assert ledger.read_latch().armed, f"{on} went on before the card said armed"
            ledger.close()
        for fault in self.sim.state.faults:
            if fault.latched:
                self._owe(fault.rule, ANNOUNCED.get(fault.rule, ALL))
        for name, hazard in self._hazards.items():
            age_s = self._time_s - self._since_s[name]
            self._expect_off(on, name, hazard.forbids, age_s - hazard.within_s)
            # A restart begins the delay again, though with the output off.
            watched_s = min(age_s, self._time_s - self._started_s)
            if hazard.latches and watched_s > hazard.within_s and self._sees():
                self._owe(name, hazard.forbids)
        for name, (forbids, since_s) in self._owed.items():
            self._expect_off(on, name, forbids, self._time_s - since_s)
        for name in self.operator_off:
            assert name not in on, f"the operator switched the {name} off"

    def look(self):
        """Notes what is wrong on the bench just now."""
        self.sim.bench.advance()
        blinding = [item for item in self.disturbed.items() if item in BLINDING_S]
        if blinding:
            self._blind_s = self._time_s
            # A frozen chip hides other failures until it is found out.
            slowest_s = max(BLINDING_S[item] for item in blinding)
            self._hazards = {item: Hazard(ALL, slowest_s) for item in blinding}
            if {1, 2} <= set(self.sim.bench.conducting().bleeding):
                # The two resistors hold the tap in place until the next pause for a reading.
                self._hazards.pop(("tap.1", "open"), None)
        else:
            self._hazards = self._limits_passed()
        if self.disturbed.get("supply") == "low":
            self._hazards["supply"] = Hazard(ALL, 2.3, latches=True)
        self._since_s = {name: self._since_s.get(name, self._time_s) for name in self._hazards}

    def cleared(self):
        """A person asked for it. True if a cause plainly remains, so that it must be refused."""
        self._owed = {
            name: debt
            for name, debt in self._owed.items()
            if name in self._hazards
            and self._sees()
            and self._time_s - self._since_s[name] > self._hazards[name].within_s
        }
        return bool(self._owed)

    def restarted(self):
        self._was_on, self.rescue, self._started_s = False, None, self._time_s
        # Outputs start off, so neither a rider nor an expander has any further claim to time.
        self._owed = {name: (forbids, -1e9) for name, (forbids, _) in self._owed.items()}

    def crashed(self):
        if self._was_on and not self._resumes:
            self._owe("crash", ALL)

    def stalled(self, had_outputs):
        if had_outputs:
            self._owe("stall", ALL)

    def expect_dropped(self):
        """The heartbeat has been missing for longer than the latch allows."""
        if self.disturbed.get("latch") != "stuck":
            assert not self.outputs(), "outputs outlived the heartbeat"

    def _limits_passed(self):
        pack, limits, found = self.sim.bench.pack, self.limits, {}
        temps_c = [cell.temp_c for cell in pack.cells]
        if max(pack.cell_v) > limits["cell_max_v"] + MARGIN_V:
            found["over_voltage"] = Hazard(CHARGE | BLEED, VOLTS_S, latches=True)
        if min(pack.cell_v) < limits["cell_min_v"] - MARGIN_V:
            found["under_voltage"] = Hazard(LOAD | BLEED, VOLTS_S, latches=True)
        if min(pack.cell_v) < limits["cell_deep_v"] - MARGIN_V:
            found["deep_discharge"] = Hazard(ALL, 2.3, latches=True)
        if pack.current_a > limits["charge_max_a"] + 0.1:
            found["too much charge"] = Hazard(CHARGE | BLEED, AMPS_S)
        if -pack.current_a > limits["discharge_max_a"] + 0.1:
            found["too much load"] = Hazard(LOAD | BLEED, AMPS_S)
        if max(temps_c) > limits["charge_max_c"] + MARGIN_K:
            found["charge_over_temperature"] = Hazard(CHARGE | BLEED, HEAT_S, latches=True)
        if max(temps_c) > limits["discharge_max_c"] + MARGIN_K:
            found["discharge_over_temperature"] = Hazard(ALL, HEAT_S, latches=True)
        if min(temps_c) < limits["charge_min_c"] - MARGIN_K:
            found["cold"] = Hazard(CHARGE, HEAT_S)
        if min(temps_c) < limits["discharge_min_c"] - MARGIN_K:
            found["frozen"] = Hazard(ALL, HEAT_S)
        for name, sign in (("charge", 1), ("load", -1)):
            welded = self.disturbed.get(f"{name}_switch") == "welded"
            if welded and name in self.operator_off and sign * pack.current_a > 1:
                found[f"{name}_switch"] = Hazard(ALL, 2.4, latches=True)
        return found

    def _sees(self):
        return self._time_s - self._blind_s >= RECOVERY_S

    def _owe(self, name, forbids):
        self._owed.setdefault(name, (forbids, self._time_s))

    def _bleed_is_beyond_reach(self):
        return self._on_expander and "dead" in (
            self.disturbed.get("bus"),
            self.disturbed.get("expander"),
        )

    def _expect_off(self, on, name, forbids, overdue_s):
        wrong = on & forbids
        if not wrong or overdue_s < 0:
            return
        job = self.sim.state.job
        if self.rescue and job and job.status == "running":
            wrong -= RESCUES[self.rescue].get(name, set())
        if self._rider_s and overdue_s < self._rider_s + 0.15 and name not in URGENT:
            wrong -= LOAD
        # An expander that cannot be reached is left to the hardware latch.
        stuck = self.disturbed.get("latch") == "stuck"
        if self._bleed_is_beyond_reach() and (stuck or overdue_s < 1.4 + self._rider_s):
            wrong -= BLEED
        assert not wrong, f"{sorted(wrong)} still on {overdue_s:.2f} s too long after: {name}"
