"""From stored visits to the report: before and after a repair, and a wrong rating."""

import re

import pytest

from benchmarks._benches import Visit
from bmsd.analysis.visits import diagnose_visit, visit_report
from bmsd.core.state import Event, JobState
from bmsd.store.editor import Editor
from bmsd.store.recorder import Recorder
from bmsd.store.records import Records
from tests.marks import long
from tests.store.helpers import feed, settings_in, state

NMC = "pack.chemistry=nmc"
PLUGGED_IN = Event(kind="pack_in", message="A pack is plugged in")


def record_capacity_test(recorder, share_of_cell_3, start_s=0):
    pack = Visit("nmc", 4, {}, seed=5)
    assert pack.rated_ah == 20
    pack.cells[2].capacity_ah *= share_of_cell_3
    pack.capacity_test(30)
    recorder.job(JobState(kind="capacity", status="running"))
    for row in pack.rows:
        recorder.sample(start_s + row.time_s, state(row.current_a, row.cell_v))
    ah = sum(-row.current_a * 30 / 3600 for row in pack.rows if row.current_a < -1)
    recorder.job(JobState(kind="capacity", status="done", result={"delivered_ah": ah}))
    return ah, start_s + pack.rows[-1].time_s


@pytest.mark.parametrize("unplugged", [True, long(False)])
def test_the_report_sets_the_mended_pack_against_the_broken_one(tmp_path, unplugged):
    recorder = Recorder(settings := settings_in(tmp_path, NMC), threaded=False)
    recorder.name_pack("Red")
    before_ah, now_s = record_capacity_test(recorder, 0.75)
    if unplugged:  # twice, and the glance between shows only that cell 3 stands apart
        recorder.event(PLUGGED_IN)
        recorder.name_pack("Red")
        feed(recorder, [now_s + second for second in range(60)], volts=(3.9, 3.9, 3.7, 3.9))
        recorder.event(PLUGGED_IN)
        recorder.name_pack("Red")
    after_ah, _ = record_capacity_test(recorder, 1, now_s + 60 * unplugged)
    recorder.close()
    records = Records(tmp_path)
    page = visit_report(records, records.visit(), settings)
    shown = re.search(r"Energy</th>.*?\(([\d.]+) Ah.*?\(([\d.]+) Ah", page, re.DOTALL).groups()
    assert after_ah > 1.2 * before_ah
    assert tuple(map(float, shown)) == pytest.approx((before_ah, after_ah), rel=0.05)
    assert "<h1>Safe to ride and charge, as far as tested.</h1>" in page
    assert ("Since the last visit" in page) == unplugged


def test_a_rating_left_from_the_last_pack_is_questioned_and_corrected(tmp_path):
    settings = settings_in(tmp_path, NMC, "pack.capacity_ah=28")
    record_capacity_test(recorder := Recorder(settings, threaded=False), 1)
    recorder.close()
    records = Records(tmp_path)
    page = visit_report(records, records.visit(), settings)
    assert "28 Ah set on the bench" in page and "check the label" in page
    assert "bmsd amend" in diagnose_visit(records, records.visit(), settings).notes[0]
    assert "bmsd amend" not in page
    Editor(settings).rate(1, energy_wh=288)
    page = visit_report(records, records.visit(), settings)
    assert "<h3>The pack is healthy.</h3>" in page and " of 288 Wh" in page
