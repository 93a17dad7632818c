"""The only place where a wish becomes an output."""

from math import inf

from bmsd.core.faults import RULES, Block
from bmsd.core.plan import Plan
from bmsd.core.protection import Protection
from bmsd.core.signals import Outputs

COASTING_S = 30.0  # a bike that drew current this lately may still be moving
_WARNS_RIDER = frozenset(name for name, rule in RULES.items() if rule.warns_rider)


class Permits:
    def __init__(self) -> None:
        self._cut_at_s: float | None = None
        self._ridden_s = -inf

    @property
    def warning_rider(self) -> bool:
        return self._cut_at_s is not None

    def grant(
        self, plan: Plan, protection: Protection, last: Outputs, now_s: float, *, riding: bool
    ) -> Outputs:
        """A fault opens a switch; a mere doubt keeps it from closing, and stops balancing."""
        blocks, doubts = protection.blocks(plan.waived), protection.doubts(plan.waived)
        may_keep, may_start = ~blocks, ~(blocks | doubts)

        def allowed(path: Block, is_on: bool) -> bool:
            return path in (may_keep if is_on else may_start)

        if riding:
            self._ridden_s = now_s
        load_allowed = allowed(Block.LOAD, last.load)
        if load_allowed or not (plan.load and last.load):
            self._cut_at_s = None
        else:
            load_allowed = self._grace(protection, now_s)

        channels = protection.blocked_channels()
        balance_allowed = Block.BALANCE in may_start
        return Outputs(
            charge=plan.charge and allowed(Block.CHARGE, last.charge),
            trickle=plan.trickle and allowed(Block.CHARGE, last.trickle),
            load=plan.load and load_allowed,
            cell_charge=plan.cell_charge if Block.CHARGE in may_start else frozenset(),
            bleed=plan.bleed - channels if balance_allowed else frozenset(),
            # A converter charges one cell and discharges another, so it needs every permit.
            transfer=plan.transfer if Block.ALL in may_start else frozenset(),
        )

    def _grace(self, protection: Protection, now_s: float) -> bool:
        if self._cut_at_s is None:
            self._cut_at_s = now_s + protection.delays.rider_warning_s
        urgent = Block.LOAD in protection.blocks(_WARNS_RIDER)
        if urgent or now_s - self._ridden_s > COASTING_S or now_s >= self._cut_at_s:
            self._cut_at_s = None
        return self.warning_rider
