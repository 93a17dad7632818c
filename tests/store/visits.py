"""Records visits of a pack that is nothing but a resistance behind 3.3 V."""

import random

from bmsd.core.signals import Reading
from bmsd.core.state import Event, Fault, JobState
from bmsd.store.recorder import Recorder
from tests.store.helpers import state

NAME = '=1+1 <img src=x> [red]"Blue"/é'
NOTE = "</p><script>document.title = 'ran'</script>"


def record_two_visits(settings):
    """Between them the resistance of cell 3 trebles, and the second ends in a fault."""
    rng = random.Random(1)
    recorder = Recorder(settings, threaded=False)
    for start_s, ohms in [(0, (0.01, 0.01, 0.01, 0.01)), (1000, (0.01, 0.01, 0.03, 0.01))]:
        recorder.event(Event(kind="pack_in", message="a pack was plugged in"))
        recorder.name_pack(NAME)
        recorder.note(NOTE, for_report=True)
        recorder.job(JobState(kind="load", status="running"))
        for second in range(300):
            amps = -10.0 if second // 60 % 2 else 0.0
            volts = tuple(rng.gauss(3.3 + amps * r, 2e-4) for r in ohms)
            recorder.sample(start_s + second, state(amps, volts, bled_ah=second / 10_000))
        recorder.job(JobState(kind="load", status="done"))
    trace = [Reading(50 + k / 10, (3.3, 3.3, 3.3 + k / 700, 3.3), 2.0, (25.0,)) for k in range(301)]
    fault = Fault(code="over_voltage", cell=3, latched=True, message="cell 3 is at 3.73 V")
    recorder.save_trace(fault, trace)
    recorder.close()
