"""The simulated bench, against what ngspice says of the circuit."""

import pytest

from bmsd.core.signals import Outputs
from bmsd.sim.scenario import Cells, Charger
from hardware.checks import channel, latch
from hardware.design import design
from hardware.parts.passives import LEAD_FUSE
from hardware.spice.world import every
from tests.board.rig import Rig as BoardRig
from tests.core.safety.bench.rig import BOTH, Rig

LEAD_MOHM = 1000 * LEAD_FUSE.value


def test_the_latch_is_armed_at_the_same_times(tmp_path):
    # Arming with no pulses, pulses alone, arming, a short gap, a long one, pulses, arming.
    beats = [*every(0.1, 0.6, 4), 1.5, *every(0.1, 2.6, 4)]
    arms = [0.4, 0.85, 2.85]
    looks = [0.5, 0.82, 0.95, 1.45, 2.2, 2.4, 2.82, 2.95, 3.6, 3.8]
    run = latch.run(design(), beats, [t + d for t in arms for d in (0, 0.02)], looks[-1])
    in_spice = [run.trace.at(run.sense_v, t) > latch.HIGH_V for t in looks]

    rig, simulated = BoardRig(tmp_path, 1), []
    start_s = rig.clock.now_s()
    for time_s in sorted([*beats, *arms, *looks]):
        rig.clock.sleep(start_s + time_s - rig.clock.now_s())
        if time_s in looks:
            simulated.append(rig.bench.conducting().latch_armed)
        elif time_s in arms:
            rig.board.apply(Outputs(arm=True))
            rig.board.apply(Outputs())
        else:
            rig.board.beat()
    assert simulated == in_spice == [bool(n) for n in (0, 0, 1, 1, 1, 0, 0, 1, 1, 0)]


def simulated_channels(tmp_path, cell_v, changes, bleed):
    rig = BoardRig(tmp_path, 3, before={"cell.all.volts": cell_v, "lead_mohm": LEAD_MOHM} | changes)
    rig.switch(bleed=frozenset(bleed))
    return rig, rig.run(0.3)[-1].cell_v


def spice_channels(cell_v, order, bleed):
    trace = channel.run(design(), [cell_v] * 3, 0, order, bleed)
    return trace, [trace.at(channel.reading(design(), trace, n), channel.OFF_S) for n in (1, 2, 3)]


def test_a_bleeder_draws_the_same_current_and_moves_the_same_readings(tmp_path):
    rig, readings = simulated_channels(tmp_path, 3.6, {}, [2])
    trace, expected = spice_channels(3.6, (), [2])
    # The simulator leaves out the relay's 0.13 Ω.
    assert rig.bench.pack.bleed_a[1] == pytest.approx(
        trace.at(trace.amps("vcell2"), channel.OFF_S), rel=0.03
    )
    assert readings == pytest.approx(expected, abs=0.005)
    assert expected[1] < 3.52 and expected[0] > 3.64


@pytest.mark.parametrize("bleed", [[1, 3], [2]])
def test_an_open_lead_answers_a_bleeder_alike(tmp_path, bleed):
    _, readings = simulated_channels(tmp_path, 2.2, {"tap.1": "open"}, bleed)
    assert readings == pytest.approx(spice_channels(2.2, (0, -1, 2, 3), bleed)[1], abs=0.05)


def test_the_daemon_balances_through_the_fuses_and_passes_its_selftest():
    with Rig(
        cells=Cells(soc=[0.9, 0.997, 0.9]), charger=Charger(amps=0.5), lead_mohm=LEAD_MOHM + 40
    ) as rig:
        rig.set({"switches.closing_s": 0.3})  # the longest precharge that the checks allow
        rig.wait_for(lambda: "bleeding" in rig.on, 60)
        verdicts = rig.selftest()
        assert "fail" not in verdicts.values() and verdicts["bleeder 2"] == "pass"
        rig.wait_for(lambda: rig.on >= BOTH, 5)
        assert not rig.trips and not rig.state.warnings


def test_a_latch_that_ngspice_calls_stuck_or_dead_is_reported():
    with Rig() as rig:
        rig.set({"latch": "stuck"})
        assert rig.selftest()["hardware latch"] == "fail"
    with Rig() as rig:
        rig.set({"latch": "dead"}, 3)
        assert "watchdog" in rig.codes and not rig.on


@pytest.mark.parametrize("order", [(0, 2, 1, 3), (3, 2, 1, 0)], ids=["swapped", "reversed"])
def test_the_daemon_switches_nothing_on_what_miswired_channels_read(order):
    """These channels never read below zero, as the simulator's and the older benches' do."""
    volts = spice_channels(3.3, order, [])[1]
    with Rig(cells=Cells(soc=[0.5] * 3)) as rig:
        rig.set({f"cell.{n}.volts": max(each, 0) for n, each in enumerate(volts, 1)}, 3)
        assert not rig.on
        assert rig.codes & ({"swapped_wires", "open_wire"} if order[0] == 0 else {"no_pack"})
