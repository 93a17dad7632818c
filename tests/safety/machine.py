"""Mixes faults, commands, jobs, reloads, stops, kills, power cuts, stalls and clock jumps."""

from collections import Counter

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from bmsd.sim.runner import Simulation
from bmsd.sim.scenario import Cells, Scenario
from tests.safety.referee import BLINDING_S, Referee

LIMITS = {
    "cell_max_v": 3.65,
    "cell_min_v": 2.5,
    "cell_deep_v": 1.9,
    "charge_max_a": 5,
    "discharge_max_a": 20,
    "charge_min_c": 0,
    "charge_max_c": 45,
    "discharge_min_c": -20,
    "discharge_max_c": 60,
}
_COMMON = {
    "protection.temperature_delay_s": 1,
    "hardware.pins.trickle": 12,
    "soc.method": "counting",
}
_EXPANDER = [{"pin": n, "expander": {"address": 0x20}} for n in range(3)]
BENCHES = {
    "direct": {},
    "taps": {"hardware.wiring": "taps"},
    "expander": {"hardware.wiring": "groups", "hardware.bleed": _EXPANDER},
    "bare latch": {"hardware.pins.latch_arm": None, "hardware.pins.latch_sense": None},
    "bike": {"protection.rider_warning_s": 1},
    "unattended": {"protection.resume_after_crash": True},
}
_CELLS = Cells(soc=[0.9, 0.993, 0.9])  # the middle one is bled

ABUSES = [
    *(("cell.2.volts", volts) for volts in (3.8, 3.625, 2.6, 2.3, 1.5)),
    *(("cell.1.temp_c", temp_c) for temp_c in (70, 50, 42, -5, -25)),
    *(("current_a", amps) for amps in (8, 3, -3, -25, -60)),
]
FAILURES = [
    *BLINDING_S,
    ("supply", "low"),
    ("charge_switch", "welded"),
    ("load_switch", "welded"),
    ("bleeder.2", "open"),
    ("bleeder.3", "stuck"),
    ("latch", "stuck"),
    ("latch", "dead"),
    ("expander", "dead"),
]
BLIPS = [
    *((f"cell.{n}.glitch_v", volts) for n, volts in ((1, 0), (2, 3.2), (2, 4.4), (3, 2.2))),
    ("adc.1", "reset"),
    ("mux", "reset"),
    ("bus", "stuck"),
    ("current_sensor", "reset"),
    ("expander", "reset"),
    ("latch", "tripped"),
]
COMMANDS = [
    *((name, value) for name in ("charge", "load", "balance") for value in ("off", "on")),
    ("silence", ""),
    ("cancel", ""),
]
JOBS = [
    ("selftest", ""),
    ("test", "load"),
    ("test", "capacity"),
    ("storage", ""),
    ("rescue", "bleed"),
    ("rescue", "trickle"),
]
EDITS = [
    ("cell_max_v", 3.6),
    ("cell_max_v", 3.65),
    ("cell_min_v", 2.7),
    ("charge_max_a", 2),
    ("charge_max_c", 40),
    ("cell_max_v", 36.5),  # a typo
]

_waits = st.sampled_from([0.7, 0.0, 0.2, 1.3, 2.6])
tally = Counter()


class Session(RuleBasedStateMachine):
    sim = None

    @initialize(bench=st.sampled_from(list(BENCHES)), amps=st.sampled_from([0, 1, -2]))
    def switch_on(self, bench, amps):
        self.bench = bench
        self.sim = Simulation(Scenario(scan_s=0.1, cells=_CELLS, set=_COMMON | BENCHES[bench]))
        self.referee = Referee(
            self.sim, dict(LIMITS), rider_s=float(bench == "bike"), resumes=bench == "unattended"
        )
        self.sim.on_step = self.referee.scanned
        self.harmless = True  # nothing has happened that may trip anything
        self.blipped = False
        self.sim.bench.set("current_a", amps)
        self.sim.run(1.1)
        assert self.referee.outputs() >= {"charge", "load"}

    def teardown(self):
        if self.sim:
            tally.update(seconds=self.sim.clock.now_s(), trips=len(self.sim.trips))
            self.sim.close()

    @rule(change=st.sampled_from(ABUSES), wait_s=_waits)
    def abuse(self, change, wait_s):
        self._disturb(*change)
        self._pass(wait_s)

    @rule(change=st.sampled_from(FAILURES), wait_s=_waits)
    def fail(self, change, wait_s):
        self._disturb(*change)
        self._pass(wait_s)

    @rule(which=st.integers(0, 5), wait_s=_waits)
    def mend(self, which, wait_s):
        if keys := list(self.referee.disturbed):
            self._disturb(keys[which % len(keys)], "auto")
        self._pass(wait_s)

    @rule(blip=st.sampled_from(BLIPS), wait_s=_waits)
    def blip(self, blip, wait_s):
        key, value = blip
        if key not in self.referee.disturbed and (key != "expander" or self.bench == "expander"):
            self.harmless &= not self.blipped and key != "latch"
            self.blipped = True
            self.sim.bench.set(key, value)
        self._pass(wait_s)

    @rule(command=st.sampled_from(COMMANDS), wait_s=_waits)
    def command(self, command, wait_s):
        name, value = command
        if value == "on":
            self.referee.operator_off.discard(name)
        reply = self.sim.command(name, value)
        if value == "off" and name != "balance":
            assert reply.ok
            self.referee.operator_off.add(name)
        self.harmless &= self.bench != "unattended"
        self._pass(wait_s)

    @rule(job=st.sampled_from(JOBS), wait_s=_waits)
    def start_job(self, job, wait_s):
        referee, (name, value) = self.referee, job
        before = referee.operator_off, referee.rescue
        referee.operator_off = referee.operator_off if name == "selftest" else set()
        referee.rescue = value if name == "rescue" else referee.rescue
        if not self.sim.command(name, value).ok:
            referee.operator_off, referee.rescue = before
        elif name != "rescue":
            referee.rescue = None
        self._pass(wait_s)

    @rule(wait_s=_waits)
    def clear(self, wait_s):
        cause_remains = self.referee.cleared()
        reply = self.sim.command("clear")
        assert not (cause_remains and reply.ok), reply.message
        self._pass(wait_s)

    @rule(edit=st.sampled_from(EDITS), wait_s=_waits)
    def reload(self, edit, wait_s):
        key, value = edit
        typo = value == 36.5
        if not typo:
            self.referee.limits[key] = value
        assert self.sim.reload(f"limits.{key}={value}").ok != typo
        self._pass(wait_s)

    @rule(how=st.sampled_from(["kill", "stop", "power cut"]), down_s=_waits, wait_s=_waits)
    def restart(self, how, down_s, wait_s):
        sim, referee = self.sim, self.referee
        if how == "stop":
            sim.stop()
            assert referee.outputs() <= ({"bleed"} if self.bench == "expander" else set())
        else:
            self.harmless = False
            referee.crashed()
            sim.kill()
        if how == "power cut":
            sim.bench.power_cut()
        sim.run(down_s)
        if down_s > 0.8 or how == "power cut":
            referee.expect_dropped()
        referee.restarted()
        sim.start()
        self._pass(wait_s)

    @rule(stall_s=st.sampled_from([0.3, 0.9, 60.0]), wait_s=_waits)
    def stall(self, stall_s, wait_s):
        had_outputs = bool(self.referee.outputs() - {"bleed"})
        self.sim.clock.sleep(stall_s)
        if stall_s > 0.8:
            self.harmless = False
            self.referee.expect_dropped()
            self.referee.stalled(had_outputs)
        self._pass(wait_s + 0.1)

    @rule(days=st.sampled_from([-400, -1, 3]), wait_s=_waits)
    def jump_the_date(self, days, wait_s):
        self.sim.clock.jump_wall(days * 86400)
        self._pass(wait_s)

    @rule()
    def mend_everything(self):
        """Safety must not be bought by never switching on again."""
        sim, referee = self.sim, self.referee
        for key in list(referee.disturbed):
            self._disturb(key, "auto")
        referee.operator_off.clear()
        for _ in range(40):
            if sim.state.job and sim.state.job.status == "running":
                self.harmless = False
                sim.command("cancel")
            for name in ("clear", "load"):
                referee.cleared()
                sim.command(name, "on" if name == "load" else "")
            self._pass(0.4)
            if "load" in referee.outputs() and not sim.state.faults:
                return
        raise AssertionError(f"it does not recover: {sim.state.faults}, {sim.state.job}")

    def _disturb(self, key, value):
        if key == "expander" and self.bench != "expander":
            return
        self.harmless &= (key, value) in (("cell.1.temp_c", "auto"), ("current_a", -3))
        self.sim.bench.set(key, value)
        self.referee.disturbed[key] = value
        if value == "auto":
            del self.referee.disturbed[key]
        self.referee.look()

    def _pass(self, wait_s):
        tally["actions"] += 1
        self.sim.run(wait_s)
        assert not (self.harmless and self.sim.trips), f"a false trip: {self.sim.trips}"


def run(sequences, first_seed, *, shrink=True):
    options = settings(
        max_examples=sequences,
        stateful_step_count=10,
        deadline=None,
        database=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate, Phase.shrink] if shrink else [Phase.generate],
    )
    run_state_machine_as_test(seed(first_seed)(lambda: Session()), settings=options)
