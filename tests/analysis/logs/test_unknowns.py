"""Placeholders and gaps are unknown. A collapse or heat that looks like one is not."""

import json

import numpy as np
import pytest

from bmsd.analysis.logs import NotCell, gather, open_log
from tests.analysis.logs.made import Pack, names

HEADER = f"Time,Amps,{names('U{}')},T1"
OWN = f"time_s,current_a,{names('cell_{}_v')},temp_1_c"


def written(pack, header=HEADER):
    return pack.table(header, lambda r: [r.s, r.a, r.v if header == OWN else r.mv, r.c])


@pytest.mark.parametrize("header", [HEADER, OWN])
@pytest.mark.parametrize(
    "rows, cells, volts",
    [
        (50, 1, 0),
        (slice(50, 90), 1, 0),
        (slice(0, 5), 1, 0),
        (slice(130, None), slice(None), 0),
        (slice(130, None), slice(1, 4), 0),
        (slice(50, None), 2, 65.535),
        (50, 1, 511),
        (50, slice(None), [0.015, 0.02, 65.39, 0.03]),
    ],
)
def test_a_placeholder_is_unknown(opened, header, rows, cells, volts):
    pack, unknown = Pack(), np.zeros((140, 4), bool)
    pack.cell_v[rows, cells] = volts if volts != 511 or header == OWN else 0.511
    unknown[rows, cells] = True
    recording, said = opened(written(pack, header))
    assert np.array_equal(np.isnan(recording.cell_v), unknown)
    assert "for no reading" in said


@pytest.mark.parametrize(
    "end_v",
    [
        [3.1, 2.2, 1.2, 0.511, 0.255, 0, 0, 0.4],  # sinks through the codes
        [0] * 8,  # shorts for good
        [1.0, 0.2, -0.4, -1.9, -2.5, -2.6, -2.6, -2.7],  # reverses
        [4.4, 4.7, 5, 5, 5, 9.5, 16.1, 16.2],  # opens on charge
    ],
)
def test_a_cell_that_fails_is_kept(opened, end_v):
    pack = Pack()
    pack.cell_v[-8:, 2] = end_v
    assert opened(written(pack))[0].cell_v[-8:, 2].tolist() == end_v


@pytest.mark.parametrize(
    "header, written_v, volts",
    [
        ("Voltage,Cell 1,Cell 2", "1.1,0.4,0.7", [0.4, 0.7]),
        ("U1 (mV),U2 (mV)", "380,410", [0.38, 0.41]),  # not hundredths of a volt
        ("Cell 1,Cell 2", "1.8,3.6", [1.8, 3.6]),  # not taps
        ("Voltage", "0.6", [0.6]),
    ],
)
def test_a_ruined_pack_is_not_read_as_a_sound_one(opened, header, written_v, volts):
    text = f"Time,{header}\n" + "".join(f"{n},{written_v}\n" for n in range(30))
    assert opened(text)[0].cell_v[-1].tolist() == volts


def test_a_cell_that_is_reversed_throughout_is_kept(opened):
    pack = Pack()
    pack.cell_v[:, 1] *= -1
    assert np.array_equal(opened(written(pack))[0].cell_v, pack.cell_v)


def test_a_probes_codes_are_unknown_unless_it_climbs_to_them(opened):
    pack = Pack()
    pack.temp_c[[0, 10, 20, 30, 40]] = 85, -127, 511, 65535, 0
    pack.temp_c[-7:] = 45, 77, 85, 120, 127, 250, 255
    temps_c = opened(written(pack))[0].temps_c[:, 0]
    assert np.flatnonzero(np.isnan(temps_c)).tolist() == [0, 10, 20, 30, 40]


def test_a_currents_code_is_unknown_and_does_not_turn_its_sign(opened):
    pack = Pack()
    pack.current_a *= -1
    pack.current_a[[30, 110]] = 6553.5
    current_a = opened(written(pack))[0].current_a
    assert (np.flatnonzero(np.isnan(current_a)).tolist(), current_a[31]) == ([30, 110], -8)


def test_the_loggers_extremes_are_kept_where_its_channels_fall_silent(opened):
    def fields(r):
        failed = r.n > 130
        ends = [1.9, 125] if failed else [r.v.min(), r.c]
        return [r.s, r.v[:3], "" if failed else r.v[3], r.c, *ends, 4.25]

    header = f"Time,{names('V{}')},T1,Min Cell Volt,Max Temp,Max Cell Volt"
    recording, _ = opened(Pack().table(header, fields))
    assert (recording.lowest_v[-1], recording.hottest_c[-1]) == (1.9, 125)
    assert recording.temps_c[-1].max() == 125
    assert np.isnan(recording.highest_v).all()  # a setting


@pytest.mark.parametrize("cell, volts", [(4, 16.2), (2, 0)])
def test_a_channel_that_cannot_be_a_cell_is_named_and_keeps_its_number(saved, cell, volts):
    pack = Pack()
    pack.cell_v[:, cell - 1] = volts
    log = open_log(saved(written(pack)))
    assert (log.cells, log.account.not_cells) == (4, [NotCell(cell, f"U{cell}", volts)])
    assert np.isnan(gather([log]).cell_v).all(axis=0).tolist() == [n == cell for n in (1, 2, 3, 4)]


def test_a_last_channel_at_zero_is_a_cell_if_the_packs_voltage_includes_it(saved):
    text = Pack().table(f"Time,Pack V,{names('U{}')}", lambda r: [r.s, r.pack_v, r.v[:3], 0])
    assert open_log(saved(text)).account.not_cells == [NotCell(4, "U4", 0)]


def test_replay_shows_the_daemon_its_own_logs_as_they_are(saved):
    pack = Pack()
    pack.cell_v[50:60, 1] = 0
    assert list(open_log(saved(written(pack, OWN)), literal=True))[55].cell_v[1] == 0


@pytest.mark.parametrize("header", [HEADER, OWN])
def test_a_gap_is_named_and_carries_no_charge(cli, saved, header):
    pack = Pack(rates=(0, -0.8, -0.8, -0.8, 0))
    pack.time_s[50:] += 8.5 * 3600
    result = json.loads(cli("replay", saved(written(pack, header)), "--json")[1])
    assert result["discharged_ah"] == pytest.approx(8 * 59 * 20 / 3600, abs=0.001)
    assert result["logs"][0]["gaps"] == [{"start_s": 980, "end_s": 31600}]
    assert (result["duration_s"], result["faults"]) == (pack.time_s[-1], [])
    assert "A gap of 8.5 h" in cli("replay", saved(written(pack, header)))[1]


def test_replay_finds_the_state_of_charge_anew_after_a_gap(cli, saved):
    pack = Pack(rates=(0, -0.8, -0.8, -0.8, -0.8, -0.8, 0, 0))
    head, *rows = written(pack).splitlines(keepends=True)
    path = saved("".join([head, *rows[:25], *rows[125:]]))
    result = json.loads(cli("replay", path, "--capacity-ah", 10, "--json")[1])
    assert (result["soc"], result["faults"]) == (pytest.approx(pack.soc[-1], abs=0.05), [])


def test_a_logger_that_slows_down_leaves_no_gap(opened):
    pack = Pack()
    pack.time_s = np.cumsum(np.where(np.arange(140) < 130, 0.5, 300))
    assert not opened(written(pack))[0].gap.any()


def test_logs_follow_each_other_with_a_gap_between_them(saved):
    pack = Pack()
    first, again = open_log(saved(written(pack))), open_log(saved(written(pack)))
    pack.time_s += 9000
    later = open_log(saved(pack.table(f"Time,{names('U{}')}", lambda r: [r.s, r.v])))
    joined = gather([first, again, later])
    assert joined.time_s[[139, 140, 279, 280]].tolist() == [2780, 2780, 5560, 9000]
    assert np.flatnonzero(joined.gap).tolist() == [280]
    assert np.isnan(joined.temps_c[:, 0]).sum() == np.isnan(joined.current_a).sum() == 140
