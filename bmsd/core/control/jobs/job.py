"""What a job is given, and the steps that several share."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import TypeVar

from bmsd.core.control.jobs.landmarks import EMPTY_MARGIN_V, Landmarks, is_empty
from bmsd.core.control.view import View
from bmsd.core.safety.latch import Switches
from bmsd.core.signals import Wishes

T = TypeVar("T")
Steps = Generator[Wishes, None, T]  # resumed after each valid reading

REST = Wishes(charge=False, load=False)
CHARGE = Wishes(load=False)
DISCHARGE = Wishes(charge=False)
CONNECT_S = 600.0  # for the technician to plug in a charger or load
CLOSING_S = 2.0  # of quick looks, or slow scans could miss the whole of a short charge
FULL_S = 60.0  # a pack that is full already may take nothing from its charger


class JobError(Exception):
    """The job cannot start or go on; the message says why."""


@dataclass
class Job:
    view: View
    value: str
    options: dict[str, float]
    switches: Switches = field(default_factory=Switches)
    known: Landmarks = field(default_factory=Landmarks)
    phase: str = "starting"
    progress: float = 0.0
    time_left_s: float | None = None
    result: dict[str, object] = field(default_factory=dict)
    passed_ah: float = 0.0  # net charge since the start

    @property
    def empty(self) -> bool:
        return is_empty(self.view)

    def option(self, name: str, default: float, low: float, high: float) -> float:
        value = self.options.get(name, default)
        if not low <= value <= high:
            raise JobError(f"{name} must be from {low:g} to {high:g}, not {value:g}")
        return value

    def require(self, *, current: bool = False, charge: bool = False, load: bool = False) -> None:
        hardware = self.view.settings.hardware
        if current and hardware.current.sensor == "none":
            raise JobError("unavailable: this needs a current sensor")
        for wanted, pin, name in (
            (charge, hardware.pins.charge, "charge"),
            (load, hardware.pins.load, "load"),
        ):
            if wanted and pin is None:
                raise JobError(f"unavailable: this needs a {name} switch")

    def hold(
        self,
        plan: Wishes,
        phase: str,
        duration_s: float,
        span: tuple[float, float],
        after_s: float = 0.0,
    ) -> Steps[None]:
        """Keeps to one plan for a time, while progress crosses `span`."""
        end_s = self.view.pack.time_s + duration_s
        while (left_s := end_s - self.view.pack.time_s) > 0:
            self.report(phase, span, 1 - left_s / duration_s, left_s + after_s)
            yield plan

    def flow(
        self,
        plan: Wishes,
        done: Callable[[], bool],
        left_ah: Callable[[], float],
        span: tuple[float, float],
        after_s: float = 0.0,
    ) -> Steps[None]:
        """Charges or discharges until `done` holds for two readings in a row."""
        view = self.view
        phase, device = ("charging", "charger") if plan.charge else ("discharging", "load")
        whole_ah, waited_s, was_done = max(left_ah(), 1e-6), 0.0, False
        began_s = view.pack.time_s
        there = False  # if the current stops now, the pack's own BMS has found it full or empty
        while not ((is_done := done()) and was_done):
            was_done = is_done
            amps, limits = abs(view.pack.current_a or 0.0), view.settings.limits
            near_empty = min(view.pack.cell_v) < limits.cell_min_v + 3 * EMPTY_MARGIN_V
            full = plan.charge and max(view.pack.cell_v) >= view.settings.charging.full_v
            if view.pack.current_a is None or (view.charging if plan.charge else view.discharging):
                waited_s, there = 0.0, full if plan.charge else near_empty
                left_s = 3600 * max(0.0, left_ah()) / amps + after_s if amps else None
                self.report(phase, span, 1 - left_ah() / whole_ah, left_s)
            else:
                waited_s += view.pack.dt_s
                self.phase, self.time_left_s = f"waiting for the {device}", None
                if (full or there) and waited_s > FULL_S:
                    return
                if waited_s > CONNECT_S:
                    raise JobError(f"no current flowed for 10 minutes; connect the {device}")
            closing = view.pack.time_s - began_s < CLOSING_S
            wake_s = 0.05 if is_done else 0.5 if near_empty or closing else plan.wake_s
            yield Wishes(charge=plan.charge, load=plan.load, wake_s=wake_s)

    def report(
        self, phase: str, span: tuple[float, float], share: float, left_s: float | None
    ) -> None:
        start, end = span
        self.phase, self.time_left_s = phase, left_s
        self.progress = max(self.progress, start + (end - start) * min(1.0, max(0.0, share)))
