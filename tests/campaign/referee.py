"""Holds the daemon to the safety rules, by what truly conducts and what the cells truly are.

It imports nothing of the core. Of the daemon's own words it uses only the latches that it has
announced, to hold it to them.
"""

import re
from collections import Counter
from itertools import chain
from math import inf

from bmsd.store.ledger import Ledger
from tests.campaign import hazards
from tests.campaign.blind_spots import blind_spot
from tests.campaign.hazards import ALL, CHARGE, DRAIN, LOAD
from tests.campaign.history import History

RECOVERY_S = 12.0  # after a sensor is mended, until its chip is sure to have been tried again
COUNTING_S = 3.0  # between scans, where only the count of a charger's pulses can show the truth
LEAKING_S = 20.0  # between scans, or the daemon would have no reading from before the fall
DOUBT_S = 2.5  # with the output off, for telling a cell from a loose plug before it latches
RECLOSINGS = 2  # of the load, on a cell that collapses under it
# What a latched fault must keep off once it is announced. Others must only stay announced.
ANNOUNCED = {
    "over_voltage": CHARGE,
    "under_voltage": LOAD | DRAIN,
    "charge_over_current": CHARGE,
    "discharge_over_current": LOAD | DRAIN,
    "charge_over_temperature": CHARGE,
    "charge_timeout": CHARGE,
    **dict.fromkeys(("deep_discharge", "discharge_over_temperature", "temperature_rise"), ALL),
    **dict.fromkeys(("charge_switch", "load_switch", "bleeder_stuck", "supply", "output"), ALL),
    **dict.fromkeys(("latch_tripped", "unclean_stop", "selftest", "current_surge"), ALL),
}
URGENT = {
    "too much load",
    "a surge of load",
    "discharge_over_current",
    "deep discharge",
    "crash",
    "stall",
}
RESCUES = {"trickle": {"deep discharge", "deep_discharge"}}  # what its output is let off


class ViolationError(AssertionError):
    pass


class Referee:
    def __init__(self, sim, world):
        self.sim, self.world = sim, world
        self.tally = Counter()
        self._reached_s = 0.0  # when the bleeders could last be switched
        self._history = History(world)
        self._rider_s = world.design.settings.get("protection.rider_warning_s", 0)
        self._resumes = world.design.settings.get("protection.resume_after_crash")
        self._now_s, self._blind_s = sim.clock.now_s(), -inf
        self._hazards, self._exposed_s, self._watched_s = {}, {}, {}
        self._owed = {}  # what must stay off until a person clears it, and since when
        self._announced, self._on, self._met = set(), set(), set()
        self._collapses, self._started_s = 0, 0.0
        self._was_on = False  # in this run of the daemon

    def look(self):
        """Judges this instant, and gives the longest gap between scans that is fair now."""
        now_s, was_on = self.sim.clock.now_s(), self._on
        dt_s, self._now_s = now_s - self._now_s, now_s
        on = self._on = self.world.outputs()
        self.tally["seconds with an output on"] += dt_s * bool(on)
        before, self._hazards = self._hazards, self._find(dt_s)
        sees, levels_a = now_s - self._blind_s >= RECOVERY_S, self.world.pack.levels_a
        hidden = self.world.misled or self._history.leaking
        gap_s = COUNTING_S if hidden and max(levels_a) > max(min(levels_a), 0) else inf
        if self._history.leaking:
            gap_s = min(gap_s, LEAKING_S)
            self.sim.measure_every(LEAKING_S)
        exposed_s, watched_s = self._exposed_s, self._watched_s
        self._exposed_s, self._watched_s = {}, {}
        for key, hazard in self._hazards.items():
            name, passed_s = key[0], dt_s * (key in before)
            wrong, within_s = on & hazard.forbids, hazard.within_s + self.world.retries_s
            self._exposed_s[key] = exposed_s.get(key, 0) + passed_s * bool(wrong & was_on)
            self._watched_s[key] = watched_s.get(key, 0) + passed_s if sees else 0
            if wrong:
                self._meet(f"hazard: {re.sub(r'[.0-9]', '', name)}")
                self._expect_off(wrong, key, self._exposed_s[key] - within_s)
            unlatched = hazard.latches and sees and key not in self._owed
            if unlatched and self._watched_s[key] > within_s + DOUBT_S:
                self._owed[key] = hazard.forbids, now_s
            elif wrong or unlatched:
                gap_s = min(gap_s, hazard.scan_s if wrong else 0.5)
        if sees and "load" in was_on - on and any(name == "under-voltage" for name, _ in before):
            self._collapses += not (self.world.misled or blind_spot(self.world, "a surge", None))
            self.require(self._collapses <= RECLOSINGS, "the load recloses on a collapsing cell")
        for key, (forbids, since_s) in self._owed.items():
            if on & forbids:
                self._expect_off(on & forbids, key, now_s - since_s)
                gap_s = min(gap_s, 0.1)
        return gap_s

    def scanned(self, daemon):
        self.look()
        on = self._on
        if on and not self._was_on and not self.world.bleed_is_beyond_reach:
            self._was_on = True
            ledger = Ledger(daemon.settings.service.state_dir)
            armed = ledger.read_latch().armed
            ledger.close()
            self.require(armed, f"{sorted(on)} went on before the card said armed")
        latched = {fault.rule for fault in daemon.state.faults if fault.latched}
        self.require(self._announced <= latched, f"a latch is lost: {self._announced - latched}")
        self._announced = latched
        for rule in latched & ANNOUNCED.keys():
            self._owed.setdefault((rule, None), (ANNOUNCED[rule], self._now_s))
        wrong = on & self.world.operator_off
        self.require(not wrong, f"the operator switched {sorted(wrong)} off")

    def cleared(self):
        """A person asks for it. True if a cause plainly remains, so that it must be refused."""
        self._owed = {
            key: debt
            for key, debt in self._owed.items()
            if (hazard := self._hazards.get(key))
            and hazard.latches
            and self._watched_s[key] > hazard.within_s
        }
        self._announced, self._collapses = set(), 0
        self._history.cleared()
        self._time_anew()
        return bool(self._owed)

    def resumed(self):
        """The time without scans is not the daemon's to answer for."""
        self._now_s, self._on = self.sim.clock.now_s(), set()

    def restarted(self):
        self._was_on, self.world.job, self._started_s = False, None, self.sim.clock.now_s()
        # Outputs start off, so a rider has no further claim to time.
        self._owed = {key: (forbids, -inf) for key, (forbids, _) in self._owed.items()}
        self._watched_s = dict.fromkeys(self._watched_s, 0)
        self._history.forget()
        self._time_anew()
        self.resumed()

    def crashed(self):
        self._history.crashed()
        if self._was_on and not self._resumes:
            self._owed["crash", None] = ALL, -inf

    def stalled(self):
        if self._on - {"bleed"} and self.world.disturbed.get("latch") != "stuck":
            self._owed["stall", None] = ALL, self.sim.clock.now_s() + 0.15
        self.resumed()

    def expect_dropped(self):
        """The heartbeat has been missing for longer than the latch allows."""
        if self.world.disturbed.get("latch") != "stuck":
            self.require(not self.world.outputs(), "outputs outlived the heartbeat")

    def require(self, holds, otherwise):
        if not holds:
            raise ViolationError(otherwise)

    def _find(self, dt_s):
        world = self.world
        if not world.bleed_is_beyond_reach:
            self._reached_s = self._now_s
        past = list(self._history.hazards(dt_s))
        blinding = [(name, None, hazard) for name, hazard in hazards.blinding(world).items()]
        if found := self._visible(blinding):
            self._blind_s = self._now_s
            world.watch_anew()
            return found
        kinds = hazards.voltages, hazards.currents, hazards.temperatures, hazards.hardware
        return self._visible(chain(past, *(kind(world) for kind in kinds)))

    def _visible(self, candidates):
        found = {}
        for name, cell, hazard in candidates:
            if not (title := blind_spot(self.world, name, cell)):
                found[name, cell] = hazard
            elif self._on & hazard.forbids:
                self._meet(f"blind spot: {title}")
        return found

    def _meet(self, name):
        self.tally[name] += name not in self._met
        self._met.add(name)

    def _time_anew(self):
        """Evidence that takes time to gather has to be gathered again."""
        self._exposed_s = {
            key: s for key, s in self._exposed_s.items() if self._hazards[key].within_s < 1
        }

    def _expect_off(self, wrong, key, overdue_s):
        (name, cell), wrong = key, set(wrong)
        if overdue_s < 0:
            return
        if name in RESCUES.get(self.world.job, ()):
            wrong -= {self.world.job}
        if self._rider_s and overdue_s < self._rider_s + 0.15 and name not in URGENT:
            wrong -= LOAD
        # An expander that cannot be reached is left to the hardware latch.
        stuck = self.world.disturbed.get("latch") == "stuck"
        unreached_s = min(overdue_s, self._now_s - max(self._started_s, self._reached_s))
        if self.world.bleed_is_beyond_reach and (stuck or unreached_s < 1.4 + self._rider_s):
            wrong -= {"bleed"}
        where = f", cell {cell}" if cell else ""
        self.require(not wrong, f"{sorted(wrong)} still on after: {name}{where}")
