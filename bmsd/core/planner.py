"""Joins the wishes of the running job or the balancer, the charging rules and the operator."""

from msgspec.structs import replace

from bmsd.core.balancing.balancer import Balancer
from bmsd.core.charging import ChargeRules
from bmsd.core.faults import Block
from bmsd.core.jobs.runner import Jobs
from bmsd.core.latch import Switches
from bmsd.core.plan import IDLE, Plan, View
from bmsd.core.protection import Protection
from bmsd.core.soc.estimator import Estimator
from bmsd.core.state import Event


class Planner:
    def __init__(self, view: View, protection: Protection, events: list[Event]) -> None:
        self.switches = Switches()
        self.charging = ChargeRules()
        self.balancer = Balancer(view)
        self.jobs = Jobs(view, protection, events)
        self._view, self._protection = view, protection
        self._topping = False
        self._hot: frozenset[int] = frozenset()

    def plan(self, estimator: Estimator) -> Plan:
        view, rules = self._view, self.charging
        if rules.update(view, topping=self._topping):
            estimator.mark_full()
        view.charge_ended = rules.ended
        self._pause_channels()
        self.balancer.follow()
        may_charge, may_load = rules.may_charge(view), True

        plan = self.jobs.plan(self.switches)
        if plan is None:
            wants_charge = self.switches.charge and not rules.above_window
            plan = self._balance(wants_charge=wants_charge)
            may_charge &= wants_charge
            may_load = self.switches.load and not rules.below_window
        self._topping = plan.topping
        return replace(
            plan,
            charge=plan.charge and may_charge,
            trickle=plan.trickle and may_charge,
            load=plan.load and may_load,
            bleed=plan.bleed - view.paused,
            notice=plan.notice or rules.notice,
        )

    def _balance(self, *, wants_charge: bool) -> Plan:
        choice = self.switches.balancing
        if choice == "auto" and not self._view.settings.balancing.auto:
            choice = "off"
        blocks = self._protection.blocks() | (Block.NOTHING if wants_charge else Block.CHARGE)
        if choice == "off" or self.balancer.needs in blocks:
            self.balancer.interrupt()
            return IDLE
        plan = self.balancer.plan(asked=choice == "on")
        if choice == "on" and self.balancer.has_judged and not plan.working:
            self.switches = replace(self.switches, balancing="auto")
        return plan

    def _pause_channels(self) -> None:
        view, balancing = self._view, self._view.settings.balancing
        self._hot = frozenset(
            [
                cell
                for cell, temp_c in enumerate(view.resistor_c, 1)
                if temp_c is not None
                and temp_c >= (balancing.resume_c if cell in self._hot else balancing.pause_c)
            ]
        )
        view.paused = self._hot | self._protection.blocked_channels()
