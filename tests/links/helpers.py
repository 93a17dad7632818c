"""Settings, states and a stand-in for the daemon's side of a link."""

from bmsd.core.commands import Reply
from bmsd.core.state import CellState, Event, Fault, State
from bmsd.settings.loader import build_settings

OVER_VOLTAGE = Fault(
    code="over_voltage",
    cell=3,
    latched=True,
    value=3.71,
    limit=3.65,
    message="cell 3 is at 3.71 V",
    check="Check the charger's voltage.",
)


def settings(pack_id="bench-1", **sections):
    pack = {"id": pack_id, "chemistry": "lfp", "cells": 4, "capacity_ah": 20}
    return build_settings({"pack": pack, **sections})


def state(cells=4, **changes):
    fields = {
        "id": "bench-1",
        "pack_v": 13.21,
        "current_a": -1.5,
        "soc": 0.52,
        "spread_mv": 3,
        "charge": True,
        "load": True,
        "cells": tuple(
            CellState(n=n, volts=3.3 + n / 1000, temp_c=25.0, bleeding=n == 2)
            for n in range(1, cells + 1)
        ),
    }
    return State(**fields | changes)


class MemoryPort:
    def __init__(self):
        self.commands = []
        self.reply = Reply(True, "done")
        self.events = []
        self.sent_seq = 0

    def store(self, count=1):
        for _ in range(count):
            self.events.append(Event(kind="trip", message="trip", seq=len(self.events) + 1))

    def submit(self, command):
        self.commands.append(command)
        return self.reply

    def unsent_events(self, limit):
        return self.events[self.sent_seq :][:limit]

    def mark_sent(self, seq):
        self.sent_seq = seq
