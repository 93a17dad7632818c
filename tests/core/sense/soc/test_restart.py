import json

import pytest

from tests.core.sense.soc.watched import String

both = pytest.mark.parametrize("chemistry", ["lfp", "nmc"])


def charging(chemistry, amps=10, soc=0.55):
    string = String(chemistry, [1.0] * 4)
    string.run(0, 0.1)
    string.run_to(-10, 0.3)
    string.run_to(amps, soc)
    return string


@pytest.mark.each_value_once
@both
@pytest.mark.parametrize("soc", [0.55, 0.96])
@pytest.mark.parametrize(("unsaved_s", "down_s"), [(0, 1), (60, 3), (60, 7200)])
def test_killed_in_mid_charge_it_continues(chemistry, soc, unsaved_s, down_s):
    string = charging(chemistry, soc=soc)
    saved = string.saved()
    string.step(10, unsaved_s)
    before = string.estimator.soc
    string.step(0, down_s, watched=False)
    string.restart(saved)
    assert not string.estimator.different_pack
    assert string.estimator.soc == pytest.approx(before, abs=0.01)
    string.run(0, 0.25)
    assert string.estimator.soc == pytest.approx(before, abs=0.01)


@pytest.mark.parametrize(("chemistry", "soc"), [("lfp", 0.2), ("lfp", 0.99), ("nmc", 0.8)])
def test_a_different_pack_is_noticed(chemistry, soc):
    other = String(chemistry, [soc] * 4)
    other.restart(charging(chemistry).saved())
    assert other.estimator.different_pack
    assert other.estimator.soc == pytest.approx(soc, abs=0.06)


def test_unplugging_keeps_the_same_pack_and_notices_another():
    string = charging("lfp")
    string.run(0, 0.5)
    before = string.estimator.soc
    string.estimator.suspend()
    assert string.estimator.soc is None
    string.restart(string.saved())
    assert (string.estimator.soc, string.estimator.different_pack) == (
        pytest.approx(before, abs=0.001),
        False,
    )
    string.estimator.suspend()
    string.cells = String("lfp", [0.1] * 4).cells
    string.step(0, 1)
    assert string.estimator.different_pack
    assert string.estimator.soc == pytest.approx(0.1, abs=0.03)


def test_a_state_of_another_cell_count_is_another_pack():
    other = String("nmc", [0.55] * 3)
    other.restart(charging("nmc").saved())
    assert other.estimator.different_pack


def test_what_was_learned_survives():
    string = String("lfp", [1.0], capacity_ah=15, offset_a=0.05)
    string.run(0, 0.5)
    string.run_to(-8, 0.03)
    string.run(0, 1)
    string.restart(string.saved())
    assert string.estimator.capacity_ah == pytest.approx(15, rel=0.03)
    assert string.estimator.offset_a == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda saved: None,
        lambda saved: "text",
        lambda saved: {},
        lambda saved: {**saved, "version": 2},
        lambda saved: {**saved, "capacity_ah": float("nan")},
        lambda saved: {**saved, "cells": [[3.7, 0, [[0] * 10, [0] * 10, [0] * 10, [0] * 3]]]},
    ],
)
def test_garbage_is_ignored(spoil):
    string = String("nmc", [0.3])
    string.step(0, 0)
    string.restart(spoil(string.saved()))
    assert string.estimator.soc == pytest.approx(0.3, abs=0.02)


def test_the_state_is_small_enough_to_write_every_minute():
    assert len(json.dumps(charging("lfp").saved())) < 4 * 400
