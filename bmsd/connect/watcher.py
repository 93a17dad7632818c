"""A board's samples as the daemon's `State`, with the daemon's checks as alarms."""

from math import inf, isnan
from statistics import median

from msgspec.structs import replace

from bmsd.core.intake.chemistries import presumed
from bmsd.core.sense.pack import Pack
from bmsd.core.signals import Reading
from bmsd.core.state import NOTICE, BmsState, CellState, Fault, State
from bmsd.core.watch import Watch
from bmsd.settings.cell_model import load_model
from bmsd.settings.chemistry import CHEMISTRIES
from bmsd.settings.loader import log_settings
from bmsd.settings.schema import ChemistryName, Settings
from drivers.bms.sample import Sample

STALE_S = 6.0
HOLD_S = 30.0  # an alarm stands for this long at least, so that it is seen and cannot flap
_OF_CHARGING = ("too_warm", "charge_over_temperature", "charge_under_temperature")
USUAL_AH = 15.0  # only a scale, for a board that knows no rating


class Watcher:
    def __init__(self, chemistry: ChemistryName | None, capacity_ah: float | None) -> None:
        self.settings: Settings | None = None
        self.sample: Sample | None = None
        self._chemistry, self._capacity_ah = chemistry, capacity_ah
        self._watch: Watch | None = None
        self._sampled_s = self._held_s = 0.0
        self._charged_s = -inf
        self._first_guess: ChemistryName | None = None
        self._lone_high = False  # one cell went over the limit while the rest were not even full

    def add(self, time_s: float, sample: Sample) -> Pack:
        known_c = tuple(c for c in sample.temps_c if not isnan(c))
        so_far = self.settings.pack.chemistry if self.settings else None
        chemistry = self._chemistry or presumed(median(sample.cell_v), so_far)
        self._first_guess = self._first_guess or chemistry
        settings, watch, probes = self.settings, self._watch, len(known_c[:1])
        shape = settings and (settings.pack.chemistry, len(settings.hardware.temperatures))
        if watch is None or shape != (chemistry, probes):
            self.settings, watch = self._begin(chemistry, sample, probes)
            self._watch = watch
        elif time_s - self._sampled_s > STALE_S:
            watch.skip_gap()
        # Nobody knows which probe lies on which cell: the one furthest from a room's speaks.
        furthest_c = tuple(sorted(known_c, key=lambda c: -abs(c - 22))[:1])
        before = watch.faults
        pack = watch.step(Reading(time_s, sample.cell_v, temps_c=furthest_c))
        if watch.faults != before:
            self._held_s = time_s
        elif before and time_s - self._held_s >= HOLD_S:
            self._held_s = time_s
            watch.let_go()
        if any(fault.code == "over_voltage" for fault in watch.faults):
            self._lone_high |= presumed(median(sample.cell_v), None) == chemistry != "nmc"
        if sample.current_a > 0:
            self._charged_s = time_s
        self.sample, self._sampled_s = sample, time_s
        return pack

    def state(self, time_s: float, utc: str, address: str, protocol: str, trouble: str) -> State:
        sample, settings, watch = self.sample, self.settings, self._watch
        board = BmsState(address=address, protocol=protocol, stale=True, problem=trouble)
        state = State(
            id="bms", time=utc, protecting=False, notice=NOTICE, balancing="off", bms=board
        )
        if not (sample and settings and watch):
            return state
        title = CHEMISTRIES[settings.pack.chemistry].title
        advice = self.doubt or "Voltage can mislead: if that is wrong, give --chemistry."
        guessed = f"; taken as {title} by its voltage. {advice.rstrip('.')}"
        state = replace(
            state,
            notice=NOTICE + guessed * (self._chemistry is None),
            chemistry=settings.pack.chemistry,
            cell_min_v=settings.limits.cell_min_v,
            cell_max_v=settings.limits.cell_max_v,
            cells=tuple(CellState(n=n + 1, volts=None) for n in range(len(sample.cell_v))),
            faults=self._alarms(watch),
            bms=replace(board, age_s=round(time_s - self._sampled_s, 1)),
        )
        return state if time_s - self._sampled_s > STALE_S else _fresh(state, sample, watch)

    @property
    def doubt(self) -> str:
        """A guess that was given up takes its alarms with it, and they may have been true."""
        first = self._first_guess
        if not (first and self.settings) or first == self.settings.pack.chemistry:
            return ""
        title = CHEMISTRIES[first].title
        return (
            f"It first read as {title}, and if it is that, it is overcharged: "
            "stop, and check its label before charging."
        )

    @property
    def sure_chemistry(self) -> ChemistryName | None:
        """As given, or as the other cells fixed it while one ran past its limit."""
        fixed = self._lone_high and not self.doubt
        return self._chemistry or (self._first_guess if fixed else None)

    @property
    def past_a_limit(self) -> bool:
        """By the last sample alone, before any alarm's delay has run."""
        assert self.sample
        assert self.settings
        limits, cell_v = self.settings.limits, self.sample.cell_v
        within = limits.cell_min_v <= min(cell_v) and max(cell_v) <= limits.cell_max_v
        return not within or any(
            c > limits.charge_max_c or c < limits.charge_min_c for c in self.sample.temps_c
        )

    def _begin(
        self, chemistry: ChemistryName, sample: Sample, probes: int
    ) -> tuple[Settings, Watch]:
        rating_ah = self._capacity_ah or min(sample.nominal_ah or USUAL_AH, 5000)
        # A board's current is too coarse for the physics checks; diagnosis allows for it.
        settings = log_settings(
            chemistry, len(sample.cell_v), rating_ah, temperatures=probes, has_current=False
        )
        return settings, Watch(settings, load_model(settings))

    def _alarms(self, watch: Watch) -> tuple[Fault, ...]:
        """A pack that is parked in the cold or the sun is no news until it is charged."""
        charging = self._sampled_s - self._charged_s < HOLD_S
        faults = (f for f in watch.faults if charging or f.rule not in _OF_CHARGING)
        return tuple(replace(fault, latched=False, check="") for fault in faults)


def _fresh(state: State, sample: Sample, watch: Watch) -> State:
    assert state.bms
    bled = sample.balancing or frozenset()
    soc = sample.soc if sample.soc is not None and sample.soc <= 1 else None
    return replace(
        state,
        pack_v=round(sum(sample.cell_v), 3),
        current_a=sample.current_a,
        soc=soc,
        spread_mv=round(1000 * (max(sample.cell_v) - min(sample.cell_v))),
        charge=bool(sample.charge_on),
        load=bool(sample.load_on),
        cells=tuple(
            CellState(n=n, volts=volts, bleeding=n in bled)
            for n, volts in enumerate(sample.cell_v, 1)
        ),
        warnings=watch.warnings,
        bms=replace(
            state.bms,
            stale=False,
            problem="",
            temps_c=tuple(None if isnan(c) else c for c in sample.temps_c),
            mosfet_c=sample.mosfet_c,
            charge_on=sample.charge_on,
            load_on=sample.load_on,
            balancing=bool(bled) or sample.balancer_on,
            alarms=sample.alarms,
            soc=soc,
            remaining_ah=sample.remaining_ah,
            nominal_ah=sample.nominal_ah,
            cycles=sample.cycles,
        ),
    )
