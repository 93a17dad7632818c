"""Carries what the controller decided to the stores and the journal, without waiting."""

import logging
from collections import deque
from math import inf

from msgspec.structs import replace

from bmsd.allowance import Allowance
from bmsd.core.controller import Controller
from bmsd.core.signals import Reading
from bmsd.core.snapshot import of_unknown_pack, snapshot, with_totals
from bmsd.core.state import Event, Health, JobState, State
from bmsd.formats import utc_text
from bmsd.service.desk import Desk
from bmsd.service.saving import Saving
from bmsd.store.keeper import Keeper
from bmsd.store.recorder import Recorder
from drivers.system import Clock

log = logging.getLogger(__name__)
log.addHandler(logging.NullHandler())  # only the daemon as a process prints its events

PUBLISH_S = 1.0
TRACE_S = 30.0
_EARLY_S = 0.01
_WORTH_A_SAVE = ("settings", "full_charge")


class Reporter:
    def __init__(self, desk: Desk, keeper: Keeper, recorder: Recorder, clock: Clock) -> None:
        self.recorder = recorder
        self.state = State(id=desk.bench.pack.id)
        self.published_s = -inf
        self._desk, self._keeper, self._clock = desk, keeper, clock
        self._trace: deque[Reading] = deque()
        self._headline: tuple[object, ...] = ()
        self._job: tuple[str, str] | None = None
        self.saving = Saving(keeper)
        self._log_lines = Allowance(burst=200, every_s=60)
        self._followed = desk.controller

    @property
    def _controller(self) -> Controller:
        return self._desk.controller

    def see_off(self, reading: Reading) -> None:
        """Files the last of a pack that has left, before its visit ends."""
        controller = self._controller
        if self._desk.recognised:  # else it has taken in the readings of another
            self.recorder.remember(controller.save())
        if job := controller.planner.jobs.state:
            if job.status == "running":
                job = replace(job, status="interrupted")
            self._follow_job(job)
        self.keep(reading)

    def keep(self, reading: Reading, *, stopping: bool = False) -> None:
        """After each step: the latch, the events and, now and then, what has been learned."""
        controller = self._controller
        if controller is not self._followed:
            self._followed, self._job, self.published_s = controller, None, -inf
            self._trace.clear()
        self._trace.append(reading)
        while len(self._trace) > 1 and reading.time_s - self._trace[1].time_s >= TRACE_S:
            self._trace.popleft()
        latch, events = controller.latch(stopping=stopping), []
        if controller.events:
            time = utc_text(self._clock.wall_s())
            events = [replace(event, time=time) for event in controller.events]
            controller.events.clear()
        memory = None
        if not self._desk.waiting:
            if any(event.kind in _WORTH_A_SAVE for event in events):
                self.saving.hurry()
            memory = self.saving.memory(
                reading.time_s, controller.gauge, controller.save, stopping=stopping
            )
        if pack := self._desk.confirmed:
            latch = replace(latch, pack=pack)
            if memory is not None and self._desk.recognised:
                self.recorder.remember(memory)
        self._keeper.keep(reading.time_s, latch, events, memory)
        for event in events:
            self._announce(event)

    def is_due(self) -> bool:
        controller = self._controller
        outputs = controller.outputs
        headline = (
            (outputs.charge, outputs.load, outputs.trickle, controller.mode),
            controller.faults,
            controller.warnings,
        )
        changed, self._headline = headline != self._headline, headline
        return changed or controller.pack.time_s - self.published_s >= PUBLISH_S - _EARLY_S

    def publish(self, health: Health) -> None:
        self.published_s = self._controller.pack.time_s
        time = utc_text(self._clock.wall_s())
        state = snapshot(self._controller, time, health, self.recorder.pack_name)
        if bench := self._desk.state:
            state = replace(state if bench.confirmed else of_unknown_pack(state), bench=bench)
        totals = self._controller.gauge.totals
        self.state = state if self._desk.waiting else with_totals(state, self.saving.shown(totals))
        if not bench or self._desk.recognised:
            self.recorder.sample(self.published_s, state)
        if state.job:
            self._follow_job(state.job)

    def _follow_job(self, job: JobState) -> None:
        if (job.kind, job.status) != self._job:
            self._job = job.kind, job.status
            self.recorder.job(job)

    def _announce(self, event: Event) -> None:
        self.recorder.event(event)
        faults = self._controller.faults if event.kind == "trip" else ()
        latched = [fault for fault in faults if fault.latched and fault.message == event.message]
        for fault in latched:
            self.recorder.save_trace(fault, self._trace)
        if latched or self._log_lines.take(self._controller.pack.time_s):
            log_event(event)


def log_event(event: Event) -> None:
    fields = {"EVENT": event.kind, "CODE": event.code, "CELL": event.cell, "VALUE": event.value}
    log.log(
        logging.WARNING if event.kind in ("trip", "settings_refused") else logging.INFO,
        "%s: %s",
        event.kind,
        event.message.encode(errors="replace").decode(),  # a file's name may not be UTF-8
        extra={f"BMSD_{name}": str(v) for name, v in fields.items() if v is not None},
    )
