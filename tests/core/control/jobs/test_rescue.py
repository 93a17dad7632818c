import pytest

from bmsd.store.events import read_events

TRICKLE = {"hardware.pins.trickle": 19}


def ends(sim, limit_s):
    assert sim.run(limit_s, until=lambda: sim.state.job.status != "running")
    return sim.state.job


@pytest.fixture
def overfull(pack):
    sim = pack("lfp", [0.9, 1.005, 0.9], charger_a=1, scan_s=2)
    sim.run(10)
    assert sim.faults == ["over_voltage"]
    return sim


@pytest.fixture
def flat(pack):
    sim = pack("lfp", [0.2, -0.017, 0.2], TRICKLE, charger_a=2, scan_s=2)
    assert sim.bench.pack.cell_v[1] == pytest.approx(1.22, abs=0.02)
    sim.run(10)
    assert "deep_discharge" in sim.faults
    assert not any(now.charge or now.trickle or now.load for _, now in sim.changes)
    return sim


def test_an_overfull_cell_is_bled_on_request_and_the_latch_waits_for_a_person(overfull):
    assert not overfull.balances_within(20)
    assert not overfull.command("clear").ok
    assert overfull.command("rescue", "bleed").ok
    assert ends(overfull, 900).status == "done"
    assert overfull.bled_ah[0] == overfull.bled_ah[2] == 0
    assert not any(now.charge for _, now in overfull.changes)
    overfull.run(120)
    assert [fault.code for fault in overfull.state.faults] == ["over_voltage"]
    assert overfull.command("clear").ok
    overfull.stop()
    events = read_events(overfull.settings.service.state_dir, 50)
    assert len([event for event in events if event.kind == "job"]) == 2


def test_a_rescue_ends_when_its_time_is_up(overfull):
    overfull.bench.set("cell.2.volts", 3.7)
    overfull.command("rescue", "bleed", minutes=1)
    assert "time is up" in ends(overfull, 65).message
    assert not overfull.balances_within(10)


def test_any_other_fault_ends_a_rescue(overfull):
    overfull.command("rescue", "bleed")
    overfull.bench.set("cell.2.temp_c", 50)
    assert ends(overfull, 10).status == "failed"
    assert not overfull.balances_within(10)


def test_a_rescue_does_not_outlive_the_daemon(overfull):
    overfull.command("rescue", "bleed")
    overfull.stop()
    overfull.start()
    assert not overfull.balances_within(20)


def test_a_deeply_discharged_cell_gets_only_a_trickle(flat):
    assert flat.command("rescue", "trickle").ok
    assert ends(flat, 1800).status == "done"
    assert not any(now.charge or now.load for _, now in flat.changes)
    flat.run(60)
    assert flat.bench.pack.current_a == 0
    assert flat.command("clear").ok


def test_a_cell_that_sinks_under_the_floor_ends_the_trickle(flat):
    flat.command("rescue", "trickle")
    flat.run(10)
    assert flat.now.trickle
    flat.bench.set("cell.2.volts", 0.9)
    assert ends(flat, 10).status == "failed"
    assert not flat.now.trickle


@pytest.mark.parametrize(
    ("kind", "volts", "settings", "words"),
    [
        ("bleed", 3.4, {}, "not overfull"),
        ("bleed", 4.0, {}, "replace it"),
        ("trickle", 3.0, TRICKLE, "no cell is deeply discharged"),
        ("trickle", 0.9, TRICKLE, "below the floor"),
        ("trickle", 1.5, {}, "needs a trickle switch"),
    ],
)
def test_a_rescue_is_refused_with_the_reason(pack, kind, volts, settings, words):
    sim = pack("lfp", [0.5] * 3, settings, scan_s=1)
    sim.bench.set("cell.2.volts", volts)
    sim.run(5)
    reply = sim.command("rescue", kind)
    assert not reply.ok
    assert words in reply.message


def test_what_was_bled_is_counted_and_kept(pack):
    sim = pack("nmc", [0.6, 0.65])
    sim.run(300)
    sim.command("balance", "off")
    sim.stop()
    sim.start()
    sim.run(10)
    for cell, channel in zip(sim.state.cells, sim.bench.pack.channels, strict=True):
        assert cell.bled_ah == pytest.approx(channel.bled_ah, rel=0.02, abs=1e-5)
        assert cell.bled_wh == pytest.approx(channel.bled_wh, rel=0.02, abs=1e-4)
    assert sim.state.cells[1].bled_ah > 0.05
