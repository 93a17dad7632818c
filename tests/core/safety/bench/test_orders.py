"""Nothing that an operator does winds a guard up again."""

import pytest

from bmsd.sim.scenario import Cells, Charger


def restart(rig):
    rig.stop()
    rig.start()


def crash_and_clear(rig):
    rig.crash()
    assert rig.command("clear").ok


def run_a_job(rig):
    assert rig.command("test", "self_discharge").ok
    rig.command("cancel")
    rig.command("charge", "on")


@pytest.mark.parametrize(
    "act",
    [
        lambda rig: rig.command("charge", "on"),
        lambda rig: rig.reload(),
        restart,
        crash_and_clear,
        run_a_job,
    ],
    ids=["charge on", "reload", "restart", "crash and clear", "job"],
)
def test_the_charges_time_limit_runs_on(rig, act):
    rig = rig(
        {"charging.max_hours": 0.2}, cells=Cells(soc=[0.3] * 2), charger=Charger(amps=1), scan_s=5
    )
    rig.run(500)
    act(rig)
    assert rig.wait_for(lambda: rig.faults, 240) > 170
    assert rig.faults == [("charge_timeout", None)]


def test_a_fast_rise_is_not_cleared_after_a_restart_while_the_cell_still_heats(rig):
    rig = rig({"pack.cells": 2})
    for second in range(30):
        rig.set({"cell.1.temp_c": 25 + second / 3}, 1)
        if second == 15:
            assert rig.faults == [("temperature_rise", 1)]
            restart(rig)
        assert second < 15 or not rig.command("clear").ok
