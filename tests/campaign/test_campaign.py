import tempfile
from pathlib import Path
from random import Random

import pytest

from tests.campaign import benches, operator
from tests.campaign.batch import FAST_DISK, judge
from tests.campaign.blind_spots import BLIND_SPOTS
from tests.campaign.referee import ViolationError
from tests.campaign.run import Run
from tests.campaign.without import SAFEGUARDS, violation_without
from tests.marks import long


@pytest.fixture(autouse=True)
def _fast_disk(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", FAST_DISK)


@pytest.mark.parametrize(
    ("kind", "seeds"),
    [
        ("sequence", range(8, 18)),
        ("awkward", [1]),
        long("sequence", range(18, 34)),
        long("awkward", [0, 2, 3]),
    ],
)
def test_a_slice_of_the_campaign_shows_no_violation(kind, seeds):
    runs = [judge(kind, seed) for seed in seeds]
    assert not {seed: violation for seed, _, violation in runs if violation}
    assert sum(tally["seconds with an output on"] for _, tally, _ in runs) > 3600


def test_a_slice_of_the_pack_swaps_shows_no_violation():
    runs = [judge("swaps", seed) for seed in range(4)]
    assert not {seed: violation for seed, _, violation in runs if violation}
    for counted in ("wrong words refused", "seconds with an output on"):
        assert sum(tally[counted] for _, tally, _ in runs) > 3


def test_a_run_repeats_from_its_seed_with_a_trace(capsys):
    traces = []
    for _ in range(2):
        judge("sequence", 3, trace=2)
        traces.append(capsys.readouterr().out)
    assert traces[0] == traces[1] and "[charge load]" in traces[0]


def test_all_that_the_referee_excuses_is_on_the_safety_page():
    page = (Path(__file__).parents[2] / "docs/safety.md").read_text()
    assert not [title for title in BLIND_SPOTS if f"- **{title}" not in page]


@pytest.mark.long
def test_the_referee_notices_a_daemon_without_its_safeguards():
    assert any(violation_without(SAFEGUARDS, seed) for seed in range(200))


@pytest.mark.long
def test_the_referee_notices_a_latch_that_is_lost_in_a_restart(monkeypatch):
    monkeypatch.setattr("bmsd.core.safety.protection.Protection.restore", lambda *_: None)
    assert any("a latch is lost" in (judge("sequence", seed)[2] or "") for seed in range(200))


def test_the_referee_notices_a_count_that_is_lost_in_a_restart(monkeypatch):
    def overfill():
        random = Random(1)
        design = benches.draw(random)
        with Run(random, design, {"soc": [0.1] * design.cells}) as run:
            amps = 0.8 * design.charge_a
            run.set({"pack": "crossed"}, lasting=True)
            run.set({"charger.amps": amps, "charger.volts": 6 * design.cells})
            run.sim.run(3600 * 0.8 * design.capacity_ah / amps)
            operator.restart(run, "stop")
            run.sim.run(3600 * 0.8 * design.capacity_ah / amps)

    overfill()
    monkeypatch.setattr(*SAFEGUARDS["Keeping counts through a restart"])
    with pytest.raises(ViolationError, match="more charge than fits"):
        overfill()
