"""Joins the wishes of the running job or the balancer, the charging rules and the operator."""

from math import inf
from typing import Any

from msgspec.structs import replace

from bmsd.core.control.balancing.balancer import Balancer
from bmsd.core.control.charging import ChargeRules
from bmsd.core.control.full_charge import FullCharge
from bmsd.core.control.jobs.runner import Jobs
from bmsd.core.control.standby import Standby
from bmsd.core.control.view import View
from bmsd.core.safety.faults import ROUTINE, Block
from bmsd.core.safety.latch import Latch, Switches
from bmsd.core.safety.permits import Permits
from bmsd.core.safety.protection import Finding, Findings
from bmsd.core.sense.gauge import Gauge
from bmsd.core.sense.pack import Pack
from bmsd.core.signals import IDLE, Wishes
from bmsd.core.state import Event, Mode
from bmsd.settings.cells.model import CellModel
from bmsd.settings.schema import Settings

SOON_S = 0.1  # to the next reading, while the sensor is zeroed or as a full charge begins


class Planner:
    def __init__(self, settings: Settings, model: CellModel, events: list[Event]) -> None:
        self.view = view = View(settings, model)
        self.switches = Switches()
        self.charging = ChargeRules()
        self.full_charge = FullCharge(view, events)
        self.balancer = Balancer(view)
        self.jobs = Jobs(view, events)
        self.standby = Standby()
        self.wishes = IDLE
        self.found_full = False  # at this step
        self._hot: frozenset[int] = frozenset()

    @property
    def mode(self) -> Mode:
        if self.jobs.running:
            return "diagnostic"
        if self.wishes.working:
            return "balance"
        faults = self.view.permits.faults  # they keep the scans at full pace
        resting = self.standby.asleep and all(fault.rule in ROUTINE for fault in faults)
        return "standby" if resting else "monitor"

    @property
    def charged(self) -> bool:
        """The charge is over, by its own rules or by the strategy's."""
        return self.charging.ended or self.wishes.full

    @property
    def balancing(self) -> str:
        """The operator's choice, within what the settings leave to the strategy."""
        choice = self.switches.balancing
        return "off" if choice == "auto" and not self.view.settings.balancing.auto else choice

    def save(self) -> dict[str, Any]:
        return {"balancing": self.balancer.save(), "full_charge": self.full_charge.save()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.balancer.restore(saved.get("balancing", {}))
        self.full_charge.restore(saved.get("full_charge", {}))

    def forget(self) -> None:
        """This is another pack."""
        self.balancer.forget()
        self.full_charge.forget()

    def reconfigure(self, settings: Settings, model: CellModel) -> None:
        self.view.settings, self.view.model = settings, model
        self.balancer.reconfigure()
        self.standby.wake()

    def resume(self, latch: Latch) -> None:
        self.switches, self.charging.ended = latch.switches, latch.charged
        self.jobs.selftest_owed = latch.armed and self.view.settings.protection.resume_after_crash

    def follow_clear(self, permits: Permits) -> None:
        before, self.view.permits = self.view.permits.faults, permits
        if any(f.rule == "over_voltage" and f not in permits.faults for f in before):
            self.charging.reset()  # that cell ended the charge, and has been seen to

    def notes(self) -> Findings:
        """What the last step has to tell the operator."""
        notes: Findings = {("no_regen", None): Finding()} if self.wishes.no_regen else {}
        if early := self.charging.early:
            detail = f"it fell back by {1000 * early.fall_v:.0f} mV"
            notes["early_end", early.cell] = Finding(early.fall_v, detail=detail)
        if behind := self.balancer.behind:
            detail = f"about {100 * behind.share:.0f} points"
            notes["cell_behind", behind.cell] = Finding(behind.share, detail=detail)
        return notes

    def greet_pack(self) -> None:
        self.charging.reset()
        self.standby.wake()

    def plan(self, pack: Pack, gauge: Gauge, permits: Permits) -> Wishes:
        view = self.view
        view.pack, view.permits, view.soc, view.offset_a = pack, permits, gauge.soc, gauge.offset_a
        self.wishes = self._wish()
        self.standby.update(view, busy=self.mode in ("diagnostic", "balance"))
        return self.wishes

    def _wish(self) -> Wishes:
        view, rules = self.view, self.charging
        if begins := self.full_charge.begins():
            rules.reset()
        view.full_charge = self.full_charge.running
        # Whatever the strategy, a full charge goes on in pulses until the last cell is there.
        topping = self.wishes.topping or (view.full_charge and self.wishes.working)
        self.found_full = rules.update(view, topping=topping)
        view.charge_ended = rules.ended
        self._pause_channels()
        self.balancer.follow()
        may_charge, may_load = rules.may_charge(view), True

        plan = self.jobs.plan(self.switches)
        if plan is None:
            wants_charge = self.switches.charge and not rules.above_window
            plan = self._balance(wants_charge=wants_charge)
            self.full_charge.follow(
                charged=rules.ended or plan.full,
                working=plan.working,
                can_balance=self.balancer.wired and self.balancing != "off",
            )
            may_charge &= wants_charge
            may_load = self.switches.load and not rules.below_window
        return replace(
            plan,
            charge=plan.charge and may_charge,
            trickle=plan.trickle and may_charge,
            load=plan.load and may_load,
            bleed=plan.bleed - view.paused,
            notice=plan.notice or rules.notice,
            wake_s=min(plan.wake_s, rules.wake_s, SOON_S if begins or view.pack.zero_due else inf),
        )

    def _balance(self, *, wants_charge: bool) -> Wishes:
        choice = self.balancing
        blocks = self.view.permits.blocks | (Block.NOTHING if wants_charge else Block.CHARGE)
        if choice == "off" or self.balancer.needs in blocks:
            self.balancer.interrupt()
            return IDLE
        plan = self.balancer.plan(asked=choice == "on")
        if choice == "on" and self.balancer.has_judged and not plan.working:
            self.switches = replace(self.switches, balancing="auto")
        return plan

    def _pause_channels(self) -> None:
        view, balancing = self.view, self.view.settings.balancing
        self._hot = frozenset(
            [
                cell
                for cell, temp_c in enumerate(view.pack.resistor_c, 1)
                if temp_c is not None
                and temp_c >= (balancing.resume_c if cell in self._hot else balancing.pause_c)
            ]
        )
        view.paused = self._hot | view.permits.blocked_channels
