"""One step: a reading in, outputs out.

Reading -> sense -> Pack -+-> safety  -> Permits -+-> Outputs
                          +-> control -> Wishes  -+
"""

from typing import Any

from msgspec.structs import replace

from bmsd.core.commands import Command, Reply, share_of
from bmsd.core.control import orders
from bmsd.core.control.panel import Panel
from bmsd.core.control.planner import Planner
from bmsd.core.safety.guard import Guard
from bmsd.core.safety.latch import Latch, Storage
from bmsd.core.safety.permits import Permits, grant
from bmsd.core.safety.protection import Finding
from bmsd.core.sense.gauge import Gauge
from bmsd.core.sense.outlook import Stops
from bmsd.core.sense.pack import Pack
from bmsd.core.sense.quiet import EARLY_S
from bmsd.core.sense.senses import Senses
from bmsd.core.signals import OFF, Outputs, Reading, Wishes
from bmsd.core.state import Event, Fault, Mode
from bmsd.settings.cells.model import CellModel
from bmsd.settings.schema import Settings

FASTEST_S = 0.02  # between scans, while something waits to be confirmed
_NO_STORAGE = Storage()
_FRESH = Latch()


class Controller:
    """`latch` is what the last run stored, or the reason why that cannot be read."""

    def __init__(self, settings: Settings, model: CellModel, latch: Latch | str = _FRESH) -> None:
        self.settings = settings
        self.events: list[Event] = []  # for the caller to take
        self.outputs = OFF
        self.next_scan_s = settings.service.scan_period_s
        self.gauge = Gauge(settings, model)
        self.planner = Planner(settings, model, self.events)
        self._senses, self._panel = Senses(settings), Panel()
        self._guard = Guard(settings, model, self.events)
        self.has_pack: bool | None = None
        self._guard.resume(latch)
        if isinstance(latch, Latch):
            self.planner.resume(latch)

    @property
    def pack(self) -> Pack:
        return self._senses.pack

    @property
    def soc(self) -> float | None:
        return self.gauge.soc

    @property
    def permits(self) -> Permits:
        return self._guard.permits

    @property
    def wishes(self) -> Wishes:
        return self.planner.wishes

    @property
    def faults(self) -> tuple[Fault, ...]:
        return self._guard.protection.faults()

    @property
    def warnings(self) -> tuple[Fault, ...]:
        return self._guard.protection.warnings()

    @property
    def mode(self) -> Mode:
        return self.planner.mode

    @property
    def power_off(self) -> bool:
        return self.planner.standby.power_off

    @property
    def bleeding(self) -> frozenset[int]:
        """Steady through the pauses for a reading."""
        return grant(self.wishes, self.permits).bleed

    @property
    def testing_wires(self) -> bool:
        """Any bleeder that conducts does so for the wire test, which may have just ended."""
        return bool(self._guard.pulse or self._guard.pulsed)

    @property
    def just_switched(self) -> bool:
        """Balancing has changed, so the next reading must wait for the inputs to settle."""
        return self.outputs.pattern != self.pack.applied.pattern

    def times_s(self) -> tuple[float | None, float | None]:
        """Until the charge switch opens, and the load switch. A job tells of its own end."""
        if self.planner.jobs.running:
            return None, None
        charging, low_v = self.settings.charging, self.settings.limits.cell_min_v
        stops = Stops(charging.soc_min, self.planner.view.soc_max, low_v, charging.stop_v)
        full_s, empty_s = self.gauge.times_s(stops)
        timeout_s = 3600 * charging.max_hours - self._guard.counts(exact=True).charge_s
        return full_s and min(full_s, timeout_s), empty_s

    def step(self, reading: Reading, storage: Storage = _NO_STORAGE) -> Outputs:
        pack = self._senses.read(reading, self.outputs)
        permits = self._guard.judge(pack, storage, self.planner.notes())
        if not self._guard.unplugged:  # a plug that is half in says nothing about the charge
            self.gauge.update(pack)
        self._follow_pack()
        wishes = self.planner.plan(pack, self.gauge, permits)
        if self.planner.found_full:
            self.gauge.estimator.mark_full()
        self._latch_failed_selftest()
        self.outputs = self._with_panel(self._guard.outputs(wishes, pack))
        self.next_scan_s = self._next_scan_s()
        return self.outputs

    def obey(self, command: Command) -> Reply:
        self.planner.standby.wake()
        if command.name == "clear":
            return self._clear()
        if command.name == "silence":
            self._panel.silence(self.faults + self.warnings)
            return Reply(True, "Silenced until the next fault.")
        if command.name == "soc":
            return self._set_soc(share_of(command.value) or 0.0)
        reply = orders.obey(self.planner, command)
        self._latch_failed_selftest()
        return reply

    def stop(self, now_s: float) -> None:
        """The last step is over. A stall that the next would have found still latches."""
        self._guard.stop(now_s - self.pack.time_s)

    def latch(self, *, stopping: bool = False) -> Latch:
        """What must be on the card. A self-test that is still owed survives a clean stop."""
        armed = (self._guard.wants_armed and not stopping) or self.planner.jobs.selftest_owed
        faults = tuple([fault for fault in self.faults if fault.latched])
        counts = self._guard.counts(exact=stopping)
        return Latch(armed, faults, self.planner.switches, counts, self.planner.charged)

    def save(self) -> dict[str, Any]:
        """What has been learned about the pack. Losing it costs accuracy, never safety."""
        return self.gauge.save() | self.planner.save()

    def succeed(self, old: "Controller") -> None:
        """Takes over in mid-run, from the controller of another pack."""
        self.events[:0], self.has_pack, self._panel = old.events, old.has_pack, old._panel

    def restore(self, saved: dict[str, Any], *, vouched: bool = False) -> None:
        """`vouched`: a person says that it is of this pack, whatever its charge is now."""
        self.gauge.restore(saved, vouched=vouched)
        self.planner.restore(saved)

    def reconfigure(self, settings: Settings, model: CellModel) -> None:
        self.gauge.reconfigure(settings, model)
        self.settings = settings
        self._senses.reconfigure(settings)
        self._guard.reconfigure(settings, model)
        self.planner.reconfigure(settings, model)

    def _set_soc(self, soc: float) -> Reply:
        if self.planner.jobs.running:
            return Reply(False, "a test is running; wait for it, or run `bmsd cancel`")
        if any(fault.rule == "unconfirmed" for fault in self.faults):
            return Reply(False, "confirm the pack first, with `bmsd pack`")
        return self.gauge.set_soc(soc)

    def _clear(self) -> Reply:
        before = len(self.faults)
        reasons = self._guard.clear()
        cleared = before - len(self.faults)
        self.planner.follow_clear(self.permits)
        done = f"Cleared {cleared} fault{'s' * (cleared != 1)}." if cleared else ""
        if reasons:
            return Reply(False, f"{done} The cause remains: {'; '.join(reasons)}".lstrip())
        return Reply(True, done or "No fault is latched.")

    def _latch_failed_selftest(self) -> None:
        if failure := self.planner.jobs.take_selftest_failure():
            self._guard.protection.latch(("selftest", None), Finding(detail=failure))

    def _follow_pack(self) -> None:
        if any(fault.rule == "no_pack" for fault in self.permits.faults):
            if self.has_pack is not False:
                self.events.append(Event(kind="pack_out", message="No pack is plugged in"))
                self.gauge.suspend()
            self.has_pack = False
        elif self.pack.valid:
            if swapped := self.gauge.take_swap():
                self.planner.forget()
            if self.has_pack is False or (swapped and self.has_pack is None):
                self.events.append(Event(kind="pack_in", message="A pack is plugged in"))
                self.planner.greet_pack()
            self.has_pack = True

    def _with_panel(self, outputs: Outputs) -> Outputs:
        panel, view = self._panel, self.planner.view
        action = panel.button(view)
        if action == "silence":
            panel.silence(self.faults + self.warnings)
        elif action == "clear":
            self.events.append(Event(kind="command", message="clear, from the button"))
            self._clear()
        if not self.settings.hardware.reviewed:
            return outputs
        time_s, faults, warning_rider = view.pack.time_s, self.faults, view.permits.warning_rider
        return replace(
            outputs,
            fan=panel.fan(view, bleeding=bool(outputs.bleed) and not self.testing_wires),
            led=panel.led(time_s, faults, self.mode),
            buzzer=panel.buzzer(time_s, faults + self.warnings, warning_rider=warning_rider),
        )

    def _next_scan_s(self) -> float:
        settings = self.settings
        period_s = settings.service.scan_period_s
        if self.planner.standby.asleep and not self.permits.faults:
            period_s = max(period_s, settings.standby.period_s)
        if self._guard.arming:
            period_s = min(period_s, 2 * FASTEST_S)
        settle_s = settings.balancing.settle_s - (0 if self.just_switched else self.pack.switched_s)
        soonest_s = min(
            self._guard.due_s + 1e-4,  # so that rounding cannot cost a further scan
            settle_s if settle_s > EARLY_S else period_s,
            self.wishes.wake_s,
        )
        return min(period_s, max(FASTEST_S, soonest_s))
