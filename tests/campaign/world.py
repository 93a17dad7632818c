"""The truth about one run: the pack, the wiring, what has been done to them, and by whom."""

from math import inf
from operator import itemgetter

from msgspec.structs import astuple

from tests.campaign.cells import RATINGS
from tests.campaign.hazards import DS18B20_S, MARGIN_K, MARGIN_V

PULSE_S = 0.5  # a bleeder that is on for less is testing a wire, and drains nothing


class World:
    def __init__(self, bench, design):
        self.bench, self.pack, self.design = bench, bench.pack, design
        self.hardware = hardware = bench.settings.hardware  # from which the bench was wired
        self.channels = len(hardware.cells)
        self.rating = RATINGS[design.chemistry]
        self.disturbed = {}
        # The operator's orders
        self.operator_off, self.balancing, self.job = set(), "auto", None
        self.max_v, self.min_v = self.rating.max_v, self.rating.min_v
        self.charge_a, self.charge_c = design.charge_a, self.rating.charge_c
        self.max_hours = design.settings.get("charging.max_hours", 24)
        # And their mistakes
        self.told_chemistry = design.settings["pack.chemistry"]
        self.fits_ah = max(design.capacity_ah, design.settings["pack.capacity_ah"])
        self.miscalibrated = False
        self.watch_anew()
        # The parts' tolerances
        off_v = abs(design.parts.get("supply_v", 5) - 5)
        self.margin_v = MARGIN_V + 0.01 * (hardware.wiring == "taps")
        self.margin_a = 0.1 + (0.6 + 5 * off_v) * (hardware.current.sensor == "acs712")
        self.margins_k = MARGIN_K + 10 * off_v, MARGIN_K + 36 * off_v
        self.probe_lag_s = DS18B20_S * (hardware.temperatures[0].sensor == "ds18b20")
        self._bleeding_s, self._driven_s, self._switched_s = {}, {}, -inf
        bench.on_change = self._switched

    @property
    def misled(self):
        """The readings or the limits are wrong in a way that need not show at once."""
        if self.miscalibrated or self.told_chemistry != self.design.chemistry:
            return True
        stuck = any(self.bench.gates.failed_bleeders.values())  # its leads drop unaccounted
        return stuck or "open" in self.bench.circuit.harness.faults.values()

    @property
    def bleed_is_beyond_reach(self):
        circuit = self.bench.circuit
        jammed = any(
            bus.fault or bus.jam or bus.error_rate > 0.05 for bus in circuit.buses.values()
        )
        return any(jammed or chip.fault for chip in circuit.expanders.values())

    @property
    def retries_s(self):
        """What a noisy bus adds to any reaction, or a bleeder that switches as it begins."""
        return 0.5 * ("bus.error_rate" in self.disturbed) + 0.15 * self.just_switched

    @property
    def just_switched(self):
        return self.bench.clock.now_s() - self._switched_s < 1

    def watch_anew(self):
        """The daemon has lost sight of the cells, or the current has stopped or turned."""
        self.watched_from = [cell.soc for cell in self.pack.cells]

    def carried_by(self, key):
        """What the ADC of that disturbance measures most urgently: fast, pack, cell or resistor."""
        hardware, chip = self.hardware, list(self.bench.circuit.adcs)[int(key[4:]) - 1]
        inputs = [("fast", each) for each in (*hardware.cells, hardware.current.input)]
        inputs += [("pack", hardware.pack_voltage)]
        inputs += sorted(((t.measures, t.input) for t in hardware.temperatures), key=itemgetter(0))
        return next(what for what, each in inputs if each and astuple(each)[:4] == astuple(chip))

    def outputs(self):
        """What conducts because the daemon or the latch lets it."""
        now, failed = self.bench.conducting(), self.bench.gates.failed_switches
        on = {name for name in ("charge", "load") if getattr(now, name) and name not in failed}
        on.update(name for name in ("trickle", "cell_charge", "transfer") if getattr(now, name))
        stuck, now_s = self.bench.gates.failed_bleeders, self.bench.clock.now_s()
        if any(now_s - s > PULSE_S and n not in stuck for n, s in self._bleeding_s.items()):
            on.add("bleed")
        return on

    def bleeder_stuck(self, n):
        """It conducts against its pin. A wire test's pulse does not start its time afresh."""
        gates, now_s = self.bench.gates, self.bench.clock.now_s()
        if not gates.active(self.hardware.bleed[n - 1]):
            self._driven_s.pop(n, None)
        elif now_s - self._driven_s.setdefault(n, now_s) > PULSE_S:
            return False
        return gates.failed_bleeders[n]

    def tap_shows(self, key):
        """An open tap that needs no test to be seen."""
        tap, harness = int(key[4:]), self.bench.circuit.harness
        if harness.drifts_s.get(tap) or {tap, tap + 1} <= set(self.pack.paths.bleeding):
            return False
        return tap in (0, self.channels) or abs(harness.float_ratios.get(tap, 0.65) - 0.5) > 0.14

    def _switched(self, time_s, conducting):
        if conducting.bleeding != tuple(self._bleeding_s):
            self._switched_s = time_s
        self._bleeding_s = {n: self._bleeding_s.get(n, time_s) for n in conducting.bleeding}
