import json
from xml.etree import ElementTree

import pytest

SCENARIO = """\
profile: nmc-3s-longlife
set: {pack.capacity_ah: 0.2, balancing.transfer_a: 0.1, lcd.chip: null}
cells: {soc: [0.55, 0.5, 0.5]}
hours: 0.18
scan_s: 5
"""


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "a&b.yaml"
    path.write_text(SCENARIO)
    return path


@pytest.mark.long
def test_active_is_set_against_passive(cli, scenario, tmp_path):
    status, out, _ = cli("compare", scenario, "--json", "--plot", tmp_path / "plot.svg")
    assert status == 0
    results = {result["strategy"]: result for result in json.loads(out)["strategies"]}
    assert list(results) == ["none", "budget", "hysteresis", "top", "ranked", "transfer"]
    none, passive, active = results["none"], results["budget"], results["transfer"]
    assert (none["time_h"], none["lost_wh"], none["spread_pct"]) == (None, 0, 5)
    assert none["usable_ah"] == pytest.approx(0.19)
    assert passive["lost_wh"] == pytest.approx(0.05 * 0.2 * 3.77, rel=0.15)
    assert passive["time_h"] == pytest.approx(0.05 * 0.2 / (3.77 / 50), rel=0.15)
    assert active["lost_wh"] < passive["lost_wh"] / 5
    assert active["time_h"] < passive["time_h"]
    assert min(active["usable_ah"], passive["usable_ah"]) >= 0.198
    plot = ElementTree.parse(tmp_path / "plot.svg").getroot()
    assert plot.tag == "{http://www.w3.org/2000/svg}svg"
    assert {"transfer", "Lost, Wh"} <= set(plot.itertext())


def test_the_table_has_only_what_the_wiring_allows_and_marks_unfinished_work(cli, scenario):
    scenario.write_text(SCENARIO.replace("0.18", "0.01"))
    _, out, _ = cli("compare", scenario, "--set", "hardware.bleed=none")
    assert [line.split()[:2] for line in out.splitlines()[1:]] == [
        ["none", "-"],
        ["transfer", ">0.01"],
    ]


def test_a_plot_that_cannot_be_written_is_refused_before_the_work(cli, scenario, tmp_path):
    status, out, err = cli("compare", scenario, "--plot", tmp_path / "absent" / "plot.svg")
    assert (status, out) == (2, "")
    assert "cannot write" in err
