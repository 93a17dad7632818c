"""The loop: read, decide, apply, beat, report. One thread runs it, and owns the bus and pins."""

from contextlib import ExitStack
from functools import partial

from bmsd import __version__
from bmsd.board.board import Board
from bmsd.core.commands import Command, Reply, refusal
from bmsd.core.controller import FASTEST_S, Controller
from bmsd.core.safety.latch import Storage
from bmsd.core.signals import OFF, Reading
from bmsd.core.state import Event, State
from bmsd.service.desk import Desk
from bmsd.service.linking import Links
from bmsd.service.reception import STRANGER, Known, Reception, look_up
from bmsd.service.reporter import Reporter
from bmsd.service.running import DURABLE_S, Running, command_event
from bmsd.settings.cell_model import load_models
from bmsd.settings.schema import Settings
from bmsd.store.keeper import Keeper
from bmsd.store.recorder import Recorder
from drivers.system import System

_DISPLAY_MARGIN_S = 0.03  # a stalled display costs one bus time-out


class Daemon(Running):
    """Without `threaded`, for a virtual clock, stores write inline and commands run at once."""

    def __init__(self, settings: Settings, system: System, *, threaded: bool = True) -> None:
        super().__init__(system.clock, threaded=threaded)
        self._has_stepped = False
        models = load_models(settings)
        with ExitStack() as closers:
            self.board = Board(settings, system)
            closers.callback(self.board.close)
            self.keeper = Keeper(settings.service.state_dir, threaded=threaded)
            self.desk = Desk(settings, models, self.keeper.found_latch, self.keeper.found_memory)
            self.board.follow_limits(self.settings.limits)
            self.recorder = recorder = Recorder(self.settings, threaded=threaded)
            if self.desk.confirmed and self.keeper.found_memory:
                recorder.remember(self.keeper.found_memory)  # a power cut leaves the history behind
            self._reception = Reception(self.desk, recorder)
            self.reporter = Reporter(self.desk, self.keeper, recorder, self.clock)
            self.links = Links(self, self.board, self.clock)
            closers.callback(self.keeper.close)
            closers.callback(self.links.close)  # first, so that what it sent is marked as sent
            closers.callback(recorder.close)
            self.keeper.on_events = self.links.events_stored
            self.links.open_display(settings)
            self._closers = closers.pop_all()
        self.controller.events.insert(0, Event(kind="start", message=f"bmsd {__version__} started"))
        self._started_s = self.due_s = self.clock.now_s()

    @property
    def controller(self) -> Controller:
        return self.desk.controller

    @property
    def settings(self) -> Settings:
        """As fitted to the pack on the bench."""
        return self.controller.settings

    @property
    def state(self) -> State:
        return self.reporter.state

    @property
    def power_off(self) -> bool:
        return self.controller.power_off

    def step(self) -> None:
        began_s, self._has_stepped = self.clock.now_s(), True
        commanded = self.inbox.carry_out()
        controller, board = self.controller, self.board  # a command may have confirmed a pack
        reading = self.desk.share(board.read())
        outputs = controller.step(reading, self._storage())
        if self.clock.now_s() - began_s > self.settings.hardware.latch_timeout_s:
            board.apply(OFF)  # the reading went stale; the next step latches the stall
        else:
            board.apply(outputs)
            if outputs.heartbeat:
                board.beat()
        applied_s = self.clock.now_s()
        self._timing.add(applied_s - began_s, began_s - self.due_s)

        left = self.desk.has_left()
        if left or self.desk.has_new_count():
            self._await_word(reading, left=left)
        else:
            self._report(reading, applied_s, at_once=commanded)
        # A scan that was only a little late does not push back the next.
        on_time = began_s - self.due_s < controller.next_scan_s / 2
        self.due_s = max((self.due_s if on_time else began_s) + controller.next_scan_s, applied_s)
        if controller.just_switched:
            self.due_s = max(self.due_s, applied_s + self.settings.balancing.settle_s)
        if controller is not self.controller:
            self.due_s = min(self.due_s, applied_s + FASTEST_S)

    def follow_pack(self) -> None:
        self.board.follow_limits(self.settings.limits)
        self.links.follow(self.settings)

    def wait(self) -> None:
        """Until the next scan is due. The display gets the bus meanwhile."""
        self.links.draw(self.due_s - self.clock.now_s() - _DISPLAY_MARGIN_S)
        self.clock.sleep(self.due_s - self.clock.now_s())

    def halt(self) -> None:
        """As soon as the loop ends, so that a slow shutdown is not taken for a stall."""
        ended_s = self.clock.now_s()
        self.board.off()
        self.controller.stop(ended_s)

    def close(self, error: BaseException | None = None) -> None:
        """Outputs go off first. Every step runs even if one throws.

        After an `error` the card goes on saying "armed", and keeps a fault of the failed step.
        """
        with self._closers:
            self.halt()
            if self._has_stepped:
                message = f"bmsd failed: {error!r}" if error else "bmsd stopped"
                self.controller.events.append(Event(kind="stop", message=message))
                self.reporter.keep(self.controller.pack.reading, stopping=error is None)
                self.keeper.settle(DURABLE_S)

    def obey(self, command: Command, known: Known = STRANGER) -> Reply:
        place = len(self.controller.events)
        if command.name == "pack":
            before, reply = self.controller, self._reception.obey(command, known)
            if self.controller is not before:
                self.follow_pack()
        elif command.name == "note":
            reply = self._note(command)
        else:
            reply = self.controller.obey(command)
            if command.name == "soc" and reply.ok:
                self.reporter.saving.hurry()
        self.controller.events.insert(place, command_event(command, reply))
        return reply

    # The next three are for other threads: the control socket and the links.

    def submit(self, command: Command) -> Reply:
        if problem := refusal(command):
            return Reply(False, problem)
        if command.name == "reload":
            return Reply(False, "settings are reloaded only through the control socket")
        reply = self.inbox.ask(partial(self.obey, command, self.recall(command)))
        self.keeper.settle(DURABLE_S)
        return reply

    def recall(self, command: Command) -> Known:
        asks = command.name == "pack" and self.desk.takes_any
        return look_up(self.settings.service.state_dir, command.value.strip()) if asks else STRANGER

    def follow_rating(self) -> None:
        """One that was corrected in the records is confirmed as any other word is."""
        pack, name = self.desk.confirmed, self.reporter.recorder.pack_name
        if pack and name:
            command = Command("pack", name, source="the records")
            if self.recall(command).pack not in (None, pack):
                self.submit(command)

    def _report(self, reading: Reading, now_s: float, *, at_once: bool) -> None:
        self.reporter.keep(reading)
        if self.reporter.is_due() or at_once:
            self.reporter.publish(self._health(now_s, self.board.bus_errors))
            self.links.publish(self.state)
        self.inbox.answer()

    def _await_word(self, reading: Reading, *, left: bool) -> None:
        """The next scan, which comes at once, shows the new controller's state."""
        self.board.apply(OFF)
        if left:
            self.reporter.see_off(reading)
        self.desk.seat(None)
        self.reporter.keep(reading)
        self.follow_pack()

    def _storage(self) -> Storage:
        storage, history_problem = self.keeper.storage(), self.reporter.recorder.problem
        if history_problem and storage.armed and not storage.problem:
            return Storage(True, history_problem)
        return storage
