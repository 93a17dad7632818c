"""The daemon on a pack's own BMS. It has no outputs, so it arms and latches nothing."""

from contextlib import ExitStack
from functools import partial

from msgspec.structs import replace

from bmsd import __version__
from bmsd.allowance import Allowance
from bmsd.connect.news import News
from bmsd.connect.poller import Heard, Poller
from bmsd.connect.resident import Resident
from bmsd.core.commands import Command, Reply, refusal, share_of
from bmsd.core.safety.latch import Latch
from bmsd.core.sense.gauge import Gauge
from bmsd.core.snapshot import with_totals
from bmsd.core.state import NOTICE, Event, State
from bmsd.formats import utc_text
from bmsd.service.linking import Links
from bmsd.service.memory import recall
from bmsd.service.reporter import PUBLISH_S, log_event
from bmsd.service.running import DURABLE_S, PERSONAL, Running, command_event
from bmsd.service.saving import Memory, Saving
from bmsd.settings.cell_model import load_model
from bmsd.settings.schema import Settings
from bmsd.store.keeper import Keeper
from bmsd.store.recorder import Recorder
from drivers.bms.links import open_link
from drivers.system import Clock

REFUSED = f"the pack's own BMS is only read, so nothing can be switched or tested: {NOTICE}"
STEP_S = 0.25


class Watching(Running):
    """Without `live`, for a virtual clock, each step waits for the board and stands for 1 s."""

    def __init__(
        self, settings: Settings, clock: Clock, *, threaded: bool = True, live: bool = True
    ) -> None:
        super().__init__(clock, threaded=threaded)
        self._settings, self._step_s = settings, STEP_S if live else PUBLISH_S
        model, bms = load_model(settings), settings.bms
        with ExitStack() as closers:
            self.keeper = keeper = Keeper(settings.service.state_dir, threaded=threaded)
            self.recorder = Recorder(settings, threaded=threaded)
            self.links = Links(self, None, clock)
            for part in (keeper, self.links, self.recorder):
                closers.callback(part.close)
            keeper.on_events = self.links.events_stored
            found, memory = keeper.found_latch, keeper.found_memory
            # What a bench left in this folder is there for it when it comes back.
            self._latch = found if isinstance(found, Latch) else Latch(armed=True)
            # The board is part of the pack, so it is the same one, however far it was ridden.
            gauge = recall(partial(Gauge, settings, model), memory, vouched=True)
            gauge.take_swap()  # unless pack.cells has changed
            self._resident = Resident(settings, model, gauge)
            signs = memory.get("signs") if isinstance(memory, dict) else None
            self._sign = next((sign for sign in (1, -1) if signs == {bms.address: sign}), 0)
            link = open_link(bms.address or "", bms.protocol)
            self._poller = Poller(link, clock, self._sign, threaded=live)
            closers.callback(self._poller.close)
            self._closers = closers.pop_all()
        self._news, self._log_lines = News(), Allowance(burst=200, every_s=60)
        self._events: list[Event] = []
        self._saving = Saving(keeper)
        self._name, self._mismatch = settings.pack.id, ""
        self._active_balancer = False
        self._started_s = self._due_s = self._publish_s = clock.now_s()
        self._state = self._shown(self._state_at(self._started_s))
        self._announce(Event(kind="start", message=f"bmsd {__version__} started"))

    @property
    def settings(self) -> Settings:
        return self._settings

    @property
    def state(self) -> State:
        return self._state

    def step(self) -> None:
        began_s = self.clock.now_s()
        commanded = self.inbox.carry_out()
        self._name = self.recorder.pack_name or self._name
        for heard in self._poller.take():
            self._hear(heard)
        now_s = self.clock.now_s()
        self._timing.add(now_s - began_s, began_s - self._due_s)
        self._due_s = began_s + self._step_s
        self._keep(now_s)
        if commanded or now_s >= self._publish_s:
            self._publish_s = now_s + PUBLISH_S - STEP_S / 2
            self._state = replace(self._shown(self._state_at(now_s)), health=self._health(now_s))
            for event in self._news.of(self._state):
                self._announce(event)
            self.links.publish(self._state)
            self._keep(now_s)
        self.inbox.answer()

    def wait(self) -> None:
        self.clock.sleep(self._due_s - self.clock.now_s())

    def close(self, error: BaseException | None = None) -> None:
        with self._closers:
            message = f"bmsd failed: {error!r}" if error else "bmsd stopped"
            self._announce(Event(kind="stop", message=message))
            self._keep(self.clock.now_s(), stopping=True)
            self.keeper.settle(DURABLE_S)

    def submit(self, command: Command) -> Reply:
        if problem := refusal(command):
            return Reply(False, problem)
        reply = self.inbox.ask(partial(self._obey, command))
        self.keeper.settle(DURABLE_S)
        return reply

    def follow_rating(self) -> None:
        """One that was corrected in the records is that visit's alone."""

    def _obey(self, command: Command) -> Reply:
        if command.name == "soc":
            reply = self._set_soc(share_of(command.value) or 0.0)
        elif command.name not in PERSONAL:
            reply = Reply(False, REFUSED)
        elif command.name == "note":
            reply = self._note(command)
        elif command.chemistry or command.options:
            reply = Reply(False, "give the name alone; the settings say what kind of pack this is")
        else:
            self._name = command.value.strip()
            self._file_visit()
            reply = Reply(True, f"This visit is filed under {self._name}.")
        self._announce(command_event(command, reply))
        return reply

    def _set_soc(self, soc: float) -> Reply:
        if self._state.pack_v is None:
            return Reply(False, "the board gives no readings, so there is nothing to set")
        reply = self._resident.gauge.set_soc(soc)
        if not reply.ok:
            return reply
        self._saving.hurry()
        return Reply(True, f"{reply.message} The board's own figure is not changed.")

    def _hear(self, heard: Heard) -> None:
        cells, wanted = len(heard.sample.cell_v), self._settings.pack.cells
        if cells != wanted:
            self._mismatch = f"the board has {cells} cells, but pack.cells is {wanted}"
            return
        # Diagnosis takes a visit's readings as unbroken, and its currents as counted one way.
        self._active_balancer = heard.sample.active_balancer
        if self._resident.was_away(heard.time_s) or heard.sign * self._sign < 0:
            self._announce(Event(kind="pack_in", message="The pack's own BMS is being read"))
            self._file_visit()
        if heard.sign != self._sign:
            self._sign = heard.sign
            self._saving.hurry()
        self._mismatch = ""
        self._resident.hear(heard)
        self.recorder.sample(heard.time_s, self._resident.for_history(self._state_at(heard.time_s)))

    def _file_visit(self) -> None:
        """Trends follow a name, and diagnosis looks for these events."""
        self.recorder.name_pack(self._name)
        self._announce(Event(kind="watching", message=NOTICE))
        if self._active_balancer:
            message = "The board has an active balancer"
            self._announce(Event(kind="bms", code="active_balancer", message=message))

    def _state_at(self, time_s: float) -> State:
        poller, utc = self._poller, utc_text(self.clock.wall_s())
        address, trouble = self._settings.bms.address or "", self._mismatch or poller.trouble
        state = self._resident.state(time_s, utc, address, poller.protocol, trouble)
        return replace(state, pack_name=self.recorder.pack_name)

    def _announce(self, event: Event) -> None:
        event = replace(event, time=utc_text(self.clock.wall_s()))
        self._events.append(event)
        self.recorder.event(event)
        if self._log_lines.take(self.clock.now_s()):
            log_event(event)

    def _shown(self, state: State) -> State:
        return with_totals(state, self._saving.shown(self._resident.gauge.totals))

    def _memory(self) -> Memory:
        return self._resident.gauge.save() | {"signs": {self._settings.bms.address: self._sign}}

    def _keep(self, now_s: float, *, stopping: bool = False) -> None:
        memory = self._saving.memory(now_s, self._resident.gauge, self._memory, stopping=stopping)
        events, self._events = self._events, []
        self.keeper.keep(now_s, self._latch, events, memory)
