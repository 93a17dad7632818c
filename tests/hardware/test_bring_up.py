"""Each step's settings, as the guide prints them, under the real daemon on the simulated bench."""

import re
from pathlib import Path

import pytest

from tests.core.safety.bench.rig import Rig

GUIDE = (Path(__file__).parents[2] / "docs/builder/bring-up.md").read_text("utf-8")
STEPS = dict(re.findall(r"^## (\d)\.(?:(?!^## ).)*?```yaml\n(.*?)```", GUIDE, re.S | re.M))


@pytest.fixture
def step(tmp_path, monkeypatch):
    def start(number):
        path = tmp_path / "bmsd.yaml"
        path.write_text(STEPS[number])
        monkeypatch.setattr("bmsd.sim.scenario.profile_path", lambda _: path)
        # A scenario would otherwise mark every file as reviewed.
        reviewed = {"hardware.reviewed": "reviewed: true" in STEPS[number]}
        rig = Rig(reviewed, profile="lfp-10s", settle_s=0)
        rig.set({"cell.all.volts": 3.3}, 3)  # the supply that stands in for the cells
        return rig

    return start


@pytest.mark.parametrize("number", STEPS)
def test_each_step_reads_its_cells_without_a_fault(step, number):
    with step(number) as rig:
        assert [cell.volts for cell in rig.state.cells] == pytest.approx(
            [3.3] * rig.settings.pack.cells, abs=0.006
        )
        assert rig.codes == (set() if rig.settings.hardware.reviewed else {"unreviewed"})


@pytest.mark.parametrize(("number", "part"), [("3", "hardware latch"), ("4", "bleeder 1")])
def test_the_selftest_passes_the_block_just_added(step, number, part):
    with step(number) as rig:
        assert rig.selftest()[part] == "pass"


def test_the_load_switch_obeys_with_a_supply_for_a_cell(step):
    with step("6") as rig:
        rig.set({"load.amps": 0.33})
        for order, amps in (("on", -0.33), ("off", 0)):
            assert rig.command("load", order).ok
            rig.run(10)
            assert rig.state.current_a == pytest.approx(amps, abs=0.02) and not rig.trips
