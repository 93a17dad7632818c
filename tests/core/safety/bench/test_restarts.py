"""The latch through stops, crashes, stalls and time."""

from pathlib import Path

import pytest

from bmsd.sim.scenario import Charger
from bmsd.store.events import read_events
from bmsd.store.records import Records
from tests.core.safety.bench.rig import BOTH, NOTHING, ONE_HIGH

RESUME = {"protection.resume_after_crash": True}


def test_a_clean_restart_keeps_the_latch_and_its_first_cause(rig):
    rig = rig()
    rig.set({"cell.3.volts": 3.8}, 0.5)
    rig.set({"cell.3.volts": 3.9, "cell.1.volts": 2.3}, 0.5)
    rig.mend(["cell.all.volts"])
    rig.stop()
    rig.start()
    rig.run(1)
    assert rig.faults == [("over_voltage", 3), ("under_voltage", 1)] and rig.on == NOTHING
    assert (rig.state.faults[0].value, rig.state.faults[0].limit) == (
        pytest.approx(3.8, 1e-3),
        3.65,
    )


def test_clear_clears_what_it_can_and_says_what_remains(rig):
    rig = rig()
    rig.set({"cell.3.volts": 3.8, "cell.1.volts": 2.3}, 0.5)
    rig.set({"cell.3.volts": 3.64, "cell.1.volts": "auto"}, 0.2)
    reply = rig.command("clear")
    assert not reply.ok and reply.message.startswith("Cleared 1 fault. The cause remains: Over-v")
    assert rig.on == {"load"}
    rig.set({"cell.3.volts": "auto", "adc.3": "dead"}, 0.2)
    assert "the voltage cannot be read" in rig.command("clear").message


@pytest.mark.parametrize("power_cut", [False, True])
def test_a_crash_drops_every_gate_and_latches(rig, power_cut):
    rig = rig(cells=ONE_HIGH, settle_s=1.5)
    assert "bleeding" in rig.on
    rig.kill()
    if power_cut:
        rig.bench.power_cut()
    rig.run(0.81)
    assert rig.on == NOTHING
    rig.start()
    rig.run(1)
    assert rig.faults == [("unclean_stop", None)] and rig.on == NOTHING
    assert rig.command("clear").ok
    rig.wait_for(lambda: rig.on >= BOTH, 0.5)


@pytest.mark.parametrize("pins", [(), ("latch_arm", "latch_sense"), ("heartbeat",)])
def test_a_stall_latches_with_any_wiring_of_the_hardware_latch(rig, pins):
    rig = rig({f"hardware.pins.{pin}": None for pin in pins})
    rig.clock.sleep(0.6)
    rig.run(0.3)
    assert rig.on == BOTH and not rig.trips
    rig.clock.sleep(0.9)
    rig.run(1)
    assert rig.faults == [("latch_tripped", None)] and rig.on == NOTHING
    assert rig.command("clear").ok
    rig.wait_for(lambda: rig.on == BOTH, 0.5)


def test_a_latch_that_will_not_arm_is_named(rig):
    rig = rig()
    rig.stop()
    rig.set({"latch": "dead"})
    rig.start()
    rig.run(1)
    assert rig.state.faults[0].message.endswith("it will not arm")


def test_an_unattended_bench_resumes_only_after_its_selftest(rig):
    rig = rig(RESUME | {"pack.cells": 2})
    rig.crash()
    rig.wait_for(lambda: rig.state.job and rig.state.job.phase == "bleeder 1", 4)
    assert not rig.on & BOTH and not rig.command("test", "load").ok
    rig.stop()  # a clean stop does not cancel the debt
    rig.start()
    rig.wait_for(lambda: rig.state.job and rig.state.job.status == "done", 10)
    rig.wait_for(lambda: rig.on == BOTH, 1)
    assert not rig.trips


def test_resuming_clears_no_other_latch(rig):
    rig = rig(RESUME | {"pack.cells": 2}, charger=Charger(amps=1))
    rig.set({"cell.1.volts": 3.8}, 0.5)
    rig.mend(["cell.1.volts"])
    rig.crash()
    seen = set()
    rig.on_step = lambda _: seen.update(rig.on)
    rig.run(8)
    assert rig.faults == [("over_voltage", 1)] and seen == rig.on == {"load"}


@pytest.mark.parametrize(
    "upset", [lambda r: r.set({"latch": "stuck"}), lambda r: r.command("cancel")]
)
def test_a_selftest_that_fails_or_is_cancelled_ends_the_resuming(rig, upset):
    rig = rig(RESUME | {"pack.cells": 2})
    rig.crash()
    upset(rig)
    rig.run(4)
    assert rig.faults == [("selftest", None)] and rig.on == NOTHING


def test_nothing_is_driven_until_the_settings_are_reviewed(rig):
    rig = rig({"hardware.reviewed": False}, settle_s=1)
    assert rig.faults == [("unreviewed", None)] and not any(rig.bench.conducting())
    assert rig.reload("hardware.reviewed=true").ok
    rig.wait_for(lambda: rig.on == BOTH, 1)


def test_a_reload_leaves_no_gap_in_protection(rig):
    rig = rig()
    rig.set({"cell.1.volts": 3.8}, 0.2)
    assert rig.reload("limits.charge_max_a=4").ok
    rig.wait_for(lambda: rig.on == {"load"}, 0.2)


def test_a_latched_fault_keeps_the_thirty_seconds_before_it(rig):
    rig = rig({"pack.cells": 2}, settle_s=35)
    rig.set({"cell.2.volts": 3.8}, 1)
    records = Records(rig.settings.service.state_dir)
    rig.stop()
    (trace,) = records.traces()
    samples = records.trace_readings(trace.id)
    assert samples[-1].time_s - samples[0].time_s == pytest.approx(30, abs=0.2)
    assert len(samples) > 295
    assert samples[-1].cell_v[1] == pytest.approx(3.8, abs=0.005) and samples[-8].cell_v[1] < 3.4


@pytest.mark.long
def test_a_fault_that_repeats_for_days_writes_little_and_protection_goes_on(rig):
    rig = rig({"pack.cells": 1, "soc.method": "counting"}, scan_s=120)
    for _ in range(2 * 24 * 6):  # every ten minutes for two days
        rig.set({"current_sensor": "dead"}, 360)
        rig.mend(["current_sensor"], 240)
    folder = Path(rig.settings.service.state_dir)
    assert len(read_events(folder, 10_000)) < 100
    assert sum(path.stat().st_size for path in folder.iterdir()) < 10e6
    rig.set({"cell.1.volts": 3.8}, 121)
    assert ("over_voltage", 1) in rig.faults and "charge" not in rig.on


@pytest.mark.parametrize("days", [-400, 3])
def test_a_jump_of_the_date_harms_no_timer_count_or_history(rig, days):
    rig = rig({"pack.cells": 2, "charging.max_hours": 1}, charger=Charger(amps=5), settle_s=3)
    before = rig.state
    rig.set({"cell.1.volts": 2.3}, 0.15)
    rig.clock.jump_wall(days * 86400)
    rig.run(0.1)
    assert "load" in rig.on  # the delay is neither cut short
    rig.run(0.2)
    assert rig.faults == [("under_voltage", 1)]  # nor stretched
    rig.run(2)
    assert rig.state.time[:10] != before.time[:10] and rig.state.health.uptime_s < 7
    assert 0 <= rig.state.charged_wh - before.charged_wh < 0.04
    records = Records(rig.settings.service.state_dir)
    rig.stop()
    (visit,) = records.visits()
    times_s = [sample.time_s for sample in records.readings(visit.id)]
    assert times_s == sorted(times_s) and 2 < times_s[-1] - times_s[0] < 7
    events = read_events(rig.settings.service.state_dir, 10)
    assert [event.kind for event in sorted(events, key=lambda e: e.seq)] == [
        "start",
        "trip",
        "stop",
    ]


@pytest.mark.parametrize(
    ("stall_s", "shutdown_s", "faults"), [(5, 0, [("latch_tripped", None)]), (0, 5, [])]
)
def test_a_stop_keeps_the_latch_of_a_stall_but_may_itself_be_slow(rig, stall_s, shutdown_s, faults):
    sim = rig()
    sim.clock.sleep(stall_s)
    sim.daemon.halt()
    sim.clock.sleep(shutdown_s)
    sim.stop()
    sim.start()
    sim.run(1)
    assert (sim.faults, sim.on) == (faults, NOTHING if faults else BOTH)
