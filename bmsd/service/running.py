"""What the daemon is to its loop, its control socket and its links, whatever it reads."""

from abc import ABC, abstractmethod

from bmsd.core.commands import Command, Reply
from bmsd.core.state import Event, Health, State
from bmsd.service.inbox import Inbox
from bmsd.service.linking import Links
from bmsd.service.timing import Timing
from bmsd.settings.schema import Settings
from bmsd.store.keeper import Keeper
from bmsd.store.recorder import Recorder
from drivers.system import Clock

DURABLE_S = 0.5
PERSONAL = ("pack", "note")


class Running(ABC):
    keeper: Keeper
    recorder: Recorder
    links: Links
    _started_s: float

    def __init__(self, clock: Clock, *, threaded: bool) -> None:
        self.clock = clock
        self.inbox = Inbox(threaded=threaded)
        self.soc_watchdog = "none"
        self._timing = Timing()

    @property
    @abstractmethod
    def settings(self) -> Settings: ...

    @property
    @abstractmethod
    def state(self) -> State: ...

    @property
    def power_off(self) -> bool:
        return False

    @abstractmethod
    def step(self) -> None: ...

    @abstractmethod
    def wait(self) -> None: ...

    @abstractmethod
    def submit(self, command: Command) -> Reply: ...

    @abstractmethod
    def follow_rating(self) -> None: ...

    def unsent_events(self, limit: int) -> list[Event]:
        return self.keeper.unsent_events(limit)

    def mark_sent(self, seq: int) -> None:
        self.keeper.mark_sent(seq)

    def _note(self, command: Command) -> Reply:
        printed = bool(command.options.get("report"))
        self.recorder.note(command.value.strip(), for_report=printed)
        return Reply(True, "Noted for the report." if printed else "Noted, in private.")

    def _health(self, now_s: float, bus_errors: int = 0) -> Health:
        scan_ms, scan_p99_ms, late_p99_ms = self._timing.figures_ms()
        return Health(
            uptime_s=round(now_s - self._started_s),
            scans=self._timing.scans,
            scan_ms=scan_ms,
            scan_p99_ms=scan_p99_ms,
            late_p99_ms=late_p99_ms,
            bus_errors=bus_errors,
            dropped_messages=self.keeper.dropped + self.recorder.dropped + self.links.dropped,
            mqtt_connected=self.links.mqtt_connected,
            mqtt_clash=self.links.mqtt_clash,
            soc_watchdog=self.soc_watchdog,
        )


def command_event(command: Command, reply: Reply) -> Event:
    """Events reach the journal and the broker, where no name or note could be deleted."""
    text = "" if command.name in PERSONAL else command.value.strip()
    words = f"{command.name} {text}".strip()
    origin = f", from {command.source[:80]}" if command.source else ""
    return Event(kind="command", message=f"{words}{origin}{'' if reply.ok else ' (refused)'}")
