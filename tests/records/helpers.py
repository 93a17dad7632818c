from bmsd.core.state import CellState, State
from bmsd.settings.loader import build_settings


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
