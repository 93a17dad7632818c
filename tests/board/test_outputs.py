"""What the Board is told to switch is what conducts on the bench."""

import pytest

from bmsd.board.board import Board
from bmsd.board.safe_state import force_off
from bmsd.core.signals import OFF, Outputs
from bmsd.errors import BmsdError
from bmsd.sim.gates import Conducting
from tests.board.rig import bench_settings, details

NO_LATCH = {"heartbeat": None}
ALL_ON = {"charge": True, "load": True, "fan": True, "bleed": frozenset({1, 9})}
EXPANDER = {"address": 0x20}


def conducts(rig):
    return rig.bench.conducting()._replace(latch_armed=None)


def watch(rig):
    changes = []
    rig.bench.on_change = lambda _, conducting: changes.append(conducting)
    return changes


def break_pin(rig, gpio):
    drive = rig.bench.drive

    def fail(number, level):
        if number == gpio:
            raise RuntimeError("GPIO busy")
        drive(number, level)

    rig.bench.drive = fail
    return lambda: setattr(rig.bench, "drive", drive)


@pytest.mark.parametrize("cells", [10, 20])
def test_outputs_follow_and_go_off_before_others_go_on(make, cells):
    rig = make(cells)
    rig.switch(load=True, bleed=frozenset({cells}), buzzer=True)
    assert conducts(rig) == Conducting(load=True, bleeding=(cells,), buzzer=True)
    changes = watch(rig)
    rig.board.apply(Outputs(charge=True, bleed=frozenset({1}), led=True))
    assert Conducting(latch_armed=True) in changes
    assert conducts(rig) == Conducting(charge=True, bleeding=(1,), led=True)


def test_unchanged_outputs_cost_no_transfer(make):
    rig = make(16)
    rig.switch(**ALL_ON)
    before = rig.bench.circuit.buses[1].transfers
    rig.board.apply(Outputs(**ALL_ON | {"fan": False}))
    assert rig.bench.circuit.buses[1].transfers == before


def test_active_low_outputs(make):
    bleed = [{"pin": n, "active_low": True, "expander": EXPANDER} for n in range(4)]
    rig = make(4, bleed=bleed, pins={"charge": {"pin": 21, "active_low": True}})
    changes = watch(rig)
    rig.switch(charge=True, bleed=frozenset({2}))
    assert conducts(rig) == Conducting(charge=True, bleeding=(2,))
    assert {change.bleeding for change in changes} == {(), (2,)}


@pytest.mark.parametrize("stop", ["off", "close"])
def test_stopping_tries_every_output(make, stop):
    rig = make(16)
    rig.switch(**ALL_ON)
    break_pin(rig, rig.settings.hardware.pins.charge.pin)
    getattr(rig.board, stop)()
    assert conducts(rig) == Conducting(charge=True)


def test_a_failed_pin_is_reported_and_tried_again(rig):
    rig.switch(load=True)
    mend = break_pin(rig, 22)
    rig.outputs = OFF
    assert details(rig.run(0.2)[-1], "output") == ["GPIO22: GPIO busy"]
    mend()
    assert rig.run(0.2)[-1].problems == ()
    assert conducts(rig) == Conducting()


def test_an_expander_held_in_reset_is_no_fault_and_works_afterwards(make):
    rig = make(16)
    assert not any(reading.problems for reading in rig.run(1))
    rig.switch(bleed=frozenset({16}))
    rig.set("latch", "tripped")
    rig.outputs = OFF
    assert not any(reading.problems for reading in rig.run(1))
    assert rig.board.bus_errors == 0
    rig.switch(bleed=frozenset({3}))
    assert conducts(rig).bleeding == (3,)


def test_an_expander_that_resets_is_restored(make):
    rig = make(16)
    rig.switch(bleed=frozenset({16}))
    rig.set("expander", "reset")
    rig.scan()
    assert conducts(rig).bleeding == (16,)


def test_an_expander_that_dies_with_an_output_on_stays_a_fault(make):
    rig = make(16)
    rig.switch(bleed=frozenset({16}))
    rig.set("expander", "dead")
    rig.outputs = OFF
    assert details(rig.run(2)[-1], "output") == ["MCP23017 0x20 on bus 1: no answer"]
    rig.set("expander", "auto")
    assert rig.run(0.2)[-1].problems == ()
    assert conducts(rig).bleeding == ()


def test_an_expander_is_switched_off_in_the_scan_that_meets_a_stuck_bus(make):
    rig = make(16)
    rig.switch(bleed=frozenset({16}))
    rig.set("bus", "stuck")
    rig.outputs = OFF
    rig.scan()
    assert conducts(rig).bleeding == ()


@pytest.fixture(params=[None, EXPANDER], ids=["header", "expander"])
def active(make, request):
    def pin(number):
        return {"pin": number, "expander": request.param}

    converters = [
        {"enable": pin(9), "direction": pin(10)},
        {"enable": pin(11), "direction": pin(12)},
    ]
    sections = {"balancing": {"strategy": "transfer"}}
    return make(3, bleed="none", converters=converters, sections=sections)


@pytest.mark.parametrize(("first", "then"), [((1, 2), (2, 1)), ((2, 1), (1, 2)), ((1, 2), (3, 2))])
def test_a_converter_stops_before_it_turns(active, first, then):
    changes = watch(active)
    active.switch(transfer=frozenset({first}))
    active.board.apply(Outputs(transfer=frozenset({then})))
    active.board.off()
    assert [change.transfer for change in changes] == [(), (first,), (), (then,), ()]


def test_converters_never_share_a_cell(active):
    active.switch(transfer=frozenset({(1, 2), (3, 2)}))
    assert conducts(active).transfer == ()
    assert "another uses one of its cells" in details(active.scan(), "output")[0]


@pytest.mark.parametrize("active", [None], indirect=True)
def test_a_converter_that_cannot_be_stopped_is_not_turned(active):
    active.switch(transfer=frozenset({(1, 2)}))
    break_pin(active, 9)
    active.outputs = Outputs(transfer=frozenset({(2, 3)}))
    active.run(0.3)
    assert conducts(active).transfer == ((1, 2),)


@pytest.mark.parametrize("bus", ["auto", "stuck"])
def test_force_off_undoes_what_a_killed_daemon_left_on(make, bus):
    rig = make(16, pins=NO_LATCH)
    rig.switch(**ALL_ON)
    rig.system.kill()
    rig.set("bus", bus)
    assert force_off(rig.settings.hardware, rig.bench.system()) == []
    assert conducts(rig) == Conducting()


@pytest.mark.parametrize(
    ("pins", "failures"), [({}, []), (NO_LATCH, ["MCP23017 0x20 on bus 1: no answer"])]
)
def test_force_off_excuses_a_silent_expander_only_under_a_latch(make, pins, failures):
    rig = make(16, pins=pins, before={"expander": "dead"})
    assert force_off(rig.settings.hardware, rig.bench.system()) == failures


def test_a_new_board_starts_with_everything_off(make):
    rig = make(16, pins=NO_LATCH)
    rig.switch(**ALL_ON)
    rig.system.kill()
    Board(rig.settings, rig.bench.system())
    assert conducts(rig) == Conducting()


def test_a_missing_bus_or_busy_pin_is_refused_with_the_fix(rig, tmp_path):
    with pytest.raises(BmsdError, match=r"/dev/i2c-2.*dtoverlay"):
        Board(bench_settings(tmp_path, 40), rig.bench.system())
    break_pin(rig, 22)
    with pytest.raises(BmsdError, match="cannot claim GPIO22: GPIO busy; stop the program"):
        Board(rig.settings, rig.bench.system())
