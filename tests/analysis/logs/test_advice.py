"""Where a file can be read in two ways, the command asks, and every flag that it offers works."""

import json
import re
import shlex

import numpy as np
import pytest

from bmsd.analysis.logs import guess_pack, open_log
from tests.analysis.logs.made import Pack, names
from tests.marks import long

PACK, SMALL = Pack(), Pack(cells=1, ah=0.8)
CELLS = names("Cell {}")
OUT_AH = 8 * 60 * 20 / 3600
FAILING = Pack(cells=1, rates=(0, -0.8, -0.8, -0.8, 0))
FAILING.cell_v -= 0.012 * FAILING.current_a[:, None]

# The file, the words of the offer that is true of it, and the cells and Ah that it then gives.
# fmt: off
QUESTIONS = {
    "A or mA": (SMALL.table("Time,Voltage,Current", lambda r: [r.s, r.v, 1000 * r.a]),
                "current_ma", 1, 0.08 * OUT_AH),
    "two currents": (PACK.table(f"Time,{CELLS},Current A1,Current B1",
                                lambda r: [r.s, r.v, r.a, 2 * r.a]), "A1", 4, OUT_AH),
    "the sign": (FAILING.table("Time,Voltage,Amps", lambda r: [r.s, r.v, r.a]),
                 "--no-invert", 1, OUT_AH),
    "two packs": (PACK.table(f"Time,Amps,{names('left {}')},{names('right {}', 3)}",
                             lambda r: [r.s, r.a, r.v, r.v[:3] - 0.1]), "right", 3, OUT_AH),
    "packs or modules": (PACK.table("Time,Amps,Pack 1 V,P1C1,P1C2,P2C1,P2C2",
                                    lambda r: [r.s, r.a, r.pack_v / 2, r.v]),
                         "P2C1..P2C2", 2, OUT_AH),
    "repeated numbers": (PACK.table("Time,Amps,V1,V2,V1,V2", lambda r: [r.s, r.a, r.v]),
                         "#3..#6", 4, OUT_AH),
    "a missing number": (PACK.table("Time,Amps,V1,V2,V4,V5", lambda r: [r.s, r.a, r.v]),
                         "V1..V5", 4, OUT_AH),
    "the pack alone": (PACK.table("Time,Amps,Voltage", lambda r: [r.s, r.a, r.pack_v]),
                       "--cells 4", 1, OUT_AH),
    "modules": (PACK.table("time_s,current_a,cell_1_v,cell_2_v", lambda r: [r.s, r.a, 3 * r.v[:2]]),
                "--cells 6", 2, OUT_AH),
    "the extremes alone": (PACK.table("Time,Amps,MinCellVolt,MaxCellVolt",
                                      lambda r: [r.s, r.a, r.v[::3]]), "Min", 2, OUT_AH),
    "no time": (PACK.table(f"Row,Amps,{CELLS}", lambda r: [r.n, r.a, r.v]),
                "--interval-s", 4, OUT_AH / 20),
    "only a date": (PACK.table(f"Date,Amps,{CELLS}", lambda r: [r.at.date(), r.a, r.v]),
                    "--interval-s", 4, OUT_AH / 20),
    "s or ms": (PACK.table(f"X,Amps,{CELLS}", lambda r: [r.s, r.a, r.v]), "time_s", 4, OUT_AH),
    "s or ms, no header": (PACK.table("", lambda r: [6 * r.s, r.a, r.v]), "time_s", 4, 6 * OUT_AH),
    "hours or minutes": (PACK.table(f"Time,Amps,{CELLS}",
                                    lambda r: [f"{r.s // 60:.0f}:{r.s % 60:02.0f}", r.a, r.v]),
                         "time_s", 4, OUT_AH),
    "C, F or an offset": (PACK.table(f"Time,Amps,{CELLS},NTC 1", lambda r: [r.s, r.a, r.v, 68]),
                          "unit f", 4, OUT_AH),
}
# fmt: on


def offers(text):
    return re.findall(r"`(--[^`]+)`", text)


@pytest.mark.parametrize("question", [long(q) if n % 2 else q for n, q in enumerate(QUESTIONS)])
def test_every_offer_is_an_answer_and_the_true_one_is_right(cli, saved, question):
    text, true, cells, out_ah = QUESTIONS[question]
    status, _, asked = cli("replay", path := saved(text))
    assert status == 2
    results = {}
    for offer in offers(asked):
        status, results[offer], error = cli("replay", path, *shlex.split(offer), "--json")
        assert (status, error) == (0, "")
    [result] = [json.loads(out) for offer, out in results.items() if true in offer]
    assert (result["cells"], result["discharged_ah"]) == (cells, pytest.approx(out_ah, abs=0.001))


def test_every_offer_in_the_account_changes_what_was_assumed(cli, saved):
    text = "time,current,v1,v2,v3,temp\n" + "".join(f"{n},0.5,3.3,3.3,0,77\n" for n in range(30))
    status, shown, _ = cli("replay", path := saved(text))
    assert (status, len(offers(shown))) == (0, 7)
    for offer in offers(shown):
        status, out, _ = cli("replay", path, *shlex.split(offer))
        assert status == 0
        assert offer not in offers(out)


@pytest.mark.parametrize("chemistry", ["lfp", "nmc", "lto", "sodium"])
def test_a_whole_discharge_shows_the_chemistry_and_the_capacity(saved, chemistry):
    pack = Pack(chemistry=chemistry, rates=(0, *[-0.85] * 10, 0))
    log = open_log(saved(pack.table(f"Time,Amps,{CELLS}", lambda r: [r.s, r.a, r.v])))
    guess = guess_pack([log])
    assert (guess.chemistry, guess.alternatives, guess.capacity_shown) == (chemistry, (), True)
    assert guess.capacity_ah == pytest.approx(10, rel=0.05)


def test_the_loggers_state_of_charge_shows_the_capacity_where_the_voltage_cannot(saved):
    pack = Pack(chemistry="lfp", rates=(-0.4,) * 4)
    text = pack.table("Time,Amps,SOC,V1", lambda r: [r.s, r.a, round(r.percent), 3.29])
    assert guess_pack([open_log(saved(text))]).capacity_ah == pytest.approx(10, rel=0.07)


@pytest.mark.parametrize("volts, likely, other", [(3.29, "lfp", "nmc"), (3.6, "nmc", "lfp")])
def test_a_rest_leaves_the_chemistry_in_doubt_and_says_so(cli, saved, volts, likely, other):
    path = saved(PACK.table(f"Time,{CELLS}", lambda r: [r.s, np.full(4, volts)]))
    assert guess_pack([open_log(path)]).chemistry == likely
    assert f"if it is wrong, pass `--chemistry {other}`" in cli("replay", path)[1]
    assert "Chemistry" not in cli("replay", path, "--set", f"pack.chemistry={other}")[1]


def test_fit_needs_no_flags_and_counts_no_gap(cli, saved, tmp_path):
    pack = Pack(cells=1, ah=2, rates=(0, *[-0.2] * 43, 0))
    pack.time_s[400:] += 36000
    path = saved(pack.table("Time,Amps,Voltage", lambda r: [r.s, -r.a, r.v]))
    result = json.loads(cli("fit", path, "--out", tmp_path / "cell.yaml", "--json")[1])
    assert result["capacity_ah"] == pytest.approx(1.91, rel=0.03)
    assert "chemistry" in [remark["what"] for remark in result["logs"][0]["understood"]]
