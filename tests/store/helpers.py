import subprocess

from bmsd.core.signals import Reading
from bmsd.core.state import CellState, Event, Fault, JobState, State
from bmsd.settings.loader import build_settings
from bmsd.store.recorder import Recorder


def settings_in(folder, *overrides, cells=4):
    tree = {
        "pack": {"chemistry": "lfp", "cells": cells, "capacity_ah": 20},
        "service": {"state_dir": str(folder), "socket": str(folder / "control.sock")},
    }
    return build_settings(tree, overrides)


def state(current_a=0.0, volts=(3.3, 3.31, 3.32, 3.33), bled_ah=0.0, **more):
    cells = tuple(
        CellState(n=n, volts=v, temp_c=25.0, bled_ah=bled_ah if n == 1 else 0.0)
        for n, v in enumerate(volts, 1)
    )
    return State(id="bench-1", current_a=current_a, soc=0.5, cells=cells, **more)


def feed(recorder, seconds, **values):
    for now_s in seconds:
        recorder.sample(now_s, state(**values))


def charge_ah(samples):
    times = [0.0] + [sample.time_s for sample in samples]
    return sum(s.current_a * (s.time_s - t) for s, t in zip(samples, times, strict=False)) / 3600


def record_visit(settings, name, note=None, *, learned=None, seconds=30, plug=True, unplug=True):
    """With readings, a test and a fault's trace."""
    recorder = Recorder(settings, threaded=False)
    if plug:
        recorder.event(Event(kind="pack_in", message="a pack was plugged in"))
    recorder.name_pack(name)
    if note:
        recorder.note(note)
    feed(recorder, range(seconds), current_a=len(name))
    recorder.job(JobState(kind="load", status="done"))
    fault = Fault(code="over_voltage", cell=3, latched=True, message="cell 3 is too high")
    recorder.save_trace(fault, [Reading(k / 10, (3.3, 3.3, 3.7, 3.3), 2.0, ()) for k in range(9)])
    if learned is not None:
        recorder.remember(learned)
    if unplug:
        recorder.event(Event(kind="pack_out", message="the pack was unplugged"))
    recorder.close()


def files_holding(folder, text):
    """Another process reads, since closing a file would drop this one's SQLite locks."""
    wanted = text.encode() if isinstance(text, str) else text
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return [path.name for path in paths if wanted in subprocess.check_output(["cat", path])]
