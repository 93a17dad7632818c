"""The contract between the daemon and its links."""

from typing import Protocol

from bmsd.core.commands import Command, Reply
from bmsd.core.state import Event, State


class Port(Protocol):
    """The daemon, as a link's own thread sees it. These calls may block that thread."""

    def submit(self, command: Command) -> Reply: ...

    def unsent_events(self, limit: int) -> list[Event]:
        """The oldest events that the broker has not acknowledged, also from earlier runs."""

    def mark_sent(self, seq: int) -> None:
        """The broker has every event up to this one."""


class Link(Protocol):
    def publish(self, state: State) -> None:
        """Called on the control thread, each second and on every change. Must never block."""

    def close(self) -> None: ...
