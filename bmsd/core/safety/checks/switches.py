"""An open switch must stop current. One that is closed may conduct both ways."""

from collections.abc import Collection
from math import inf

from bmsd.core.safety.faults import Block, rule_of
from bmsd.core.safety.protection import Finding, Findings, Key
from bmsd.core.sense.pack import Pack
from bmsd.settings.schema import Settings

STOPPED_S = 1.0  # longer than the gaps of a charger that pulses
DESCENT_S = 600.0  # no bike brakes for longer without a break
BRAKING_S = 5.0  # does a cell that is too hot or too cold no harm
RISEN_V = 0.02


def flowing(pack: Pack, settings: Settings) -> str | None:
    """The switch that must be carrying current, beyond the sensor's error and the trickle."""
    if not pack.outflow_s:
        return "load"
    trickle_a = settings.charging.trickle_a if pack.applied.trickle else 0.0
    return "charge" if not pack.inflow_s and (pack.current_a or 0.0) > 2 * trickle_a else None


class SwitchCheck:
    def __init__(self) -> None:
        self._past_s = 0.0  # of unbroken current past the open charge switch
        self._carried = False  # the charge has not stopped since its switch was on
        self._overfull = False  # a cell was, and nothing has been drawn or cleared since
        self._lost_while_on = False
        self._rest_v = inf  # the least that the highest cell has read, but not under its limit

    def check(
        self, found: Findings, pack: Pack, settings: Settings, active: Collection[Key]
    ) -> None:
        pins, applied, path = settings.hardware.pins, pack.applied, flowing(pack, settings)
        self._carried = (applied.charge or self._carried) and pack.inflow_s <= STOPPED_S
        held = self._overfull and pack.outflow_s > 0
        keys = (*found, *(active if held else ()))
        self._overfull = any(rule == "over_voltage" for rule, _ in keys)
        parked = self._carried and pack.outflow_s > DESCENT_S  # so no rider will miss the motor
        if applied.charge or pack.inflow_s > STOPPED_S:
            self._past_s = 0.0
        if path == "load" and pins.load and not applied.load:
            found["load_switch", None] = Finding(pack.current_a)
        elif path == "charge" and pins.charge and not applied.charge:
            self._past_s += pack.dt_s
            self._inflow(found, pack, settings, parked=parked)
        if self._past_s > (0.0 if parked else DESCENT_S):  # the load opens as a test
            found.setdefault(("regen_cut", None), Finding(echo=True))
        self._surge(found, pack, active)
        self._unmetered(found, pack, settings, active)

    def _inflow(self, found: Findings, pack: Pack, settings: Settings, *, parked: bool) -> None:
        """A welded charge switch, or braking through the load's. Opening that one tells which."""
        has_switch, finding = settings.hardware.pins.load is not None, Finding(pack.current_a)
        harm = Finding() if self._overfull else _harm(found, pack, settings)
        shown = not pack.applied.load if has_switch else harm or self._past_s > DESCENT_S
        if shown or parked:  # braking stops with the test, well within the delay
            found["charge_switch", None] = finding
        else:
            found["regen", None] = finding
            if harm:
                found["regen_cut", None] = harm

    def _unmetered(
        self, found: Findings, pack: Pack, settings: Settings, active: Collection[Key]
    ) -> None:
        """With no current to go by, a cell that has risen past its limit is being braked into.

        The load stays open until the cell is back, or a person clears the fault.
        """
        key, applied = ("regen_cut", None), pack.applied
        top_v = max((settings.limits.cell_max_v, *pack.cell_v))
        self._rest_v = min(self._rest_v, top_v) if applied.load or key in active else top_v
        if pack.current_a is None and not applied.charge and top_v > self._rest_v + RISEN_V:
            found[key] = Finding(echo=not applied.load)

    def _surge(self, found: Findings, pack: Pack, active: Collection[Key]) -> None:
        """A Hall sensor far out of range reads like a dead one, but recovers as a switch opens."""
        key, known = ("current_saturated", None), pack.current_a is not None
        if self._lost_while_on and known and key in active:
            found["current_surge", None] = Finding()
        on = pack.applied.charge or pack.applied.load
        self._lost_while_on = on and not known and key in found


def _harm(found: Findings, pack: Pack, settings: Settings) -> Finding | None:
    """Whether a cell needs the current to stop."""
    rules = [rule for name, _ in found if Block.CHARGE in (rule := rule_of(name)).blocks]
    full = max(pack.cell_v, default=0.0) >= settings.charging.stop_v
    if full or any(rule.watches != "temperature" for rule in rules):
        return Finding()
    return Finding(delay_s=BRAKING_S) if rules else None
