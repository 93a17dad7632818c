import msgspec
import pytest

from bmsd.core.safety.latch import HardwareLatch, Latch, Storage
from bmsd.core.signals import Reading
from bmsd.settings.loader import build_settings

PACK = {"chemistry": "lfp", "cells": 1, "capacity_ah": 20}


def make(**pins):
    return HardwareLatch(build_settings({"pack": PACK, "hardware": {"pins": pins}}).hardware)


def scan(latch, sense, dt_s=0.1, wanted=True):
    return latch.update(Reading(0, (), latch_armed=sense), dt_s, wanted=wanted)


def pulses(latch, sense, scans):
    return [scan(latch, sense) or latch.arm_pin for _ in range(scans)]


@pytest.fixture
def armed():
    latch = make()
    pulses(latch, True, 4)
    assert latch.armed and not latch.arming
    return latch


def test_the_stored_format_and_what_a_new_card_means():
    assert msgspec.json.decode(msgspec.json.encode(Latch())) == {
        "armed": False,
        "faults": [],
        "switches": {"charge": True, "load": True, "balancing": "auto"},
        "counts": {"charge_s": 0, "taken_ah": 0, "peak_v": 0, "sags": 0},
        "charged": False,
        "pack": None,
    }
    assert not Storage().armed


def test_nothing_happens_until_arming_is_wanted():
    latch = make()
    assert not (latch.armed or latch.arming or latch.arm_pin)
    pulses(latch, False, 2)
    for _ in range(20):
        assert scan(latch, True, wanted=False) is None
        assert not (latch.armed or latch.arming or latch.arm_pin)


@pytest.mark.parametrize("sense", [True, None])
def test_the_arm_pulse_follows_two_heartbeats(sense):
    latch = make()
    for pulse in (False, False, True):
        assert scan(latch, sense) is None
        assert latch.arm_pin is pulse and latch.arming and not latch.armed
    assert scan(latch, sense) is None and latch.armed and not latch.arm_pin


def test_without_an_arm_pin_it_waits_only_for_the_sense_pin():
    latch = make(latch_arm=None)
    scan(latch, False)
    assert not latch.armed
    scan(latch, True)
    assert latch.armed


def test_it_gives_up_after_five_pulses_and_can_try_again():
    latch = make()
    for _ in range(2):
        assert pulses(latch, False, 16) == [False, False, True] * 5 + ["it will not arm"]
        assert not (latch.armed or latch.arming)


def test_a_pulse_before_a_stall_does_not_count():
    latch = make(latch_sense=None)
    pulses(latch, None, 3)
    assert scan(latch, None, dt_s=1) is None and not latch.armed


def test_it_takes_two_low_readings_in_a_row_to_count_as_dropped(armed):
    assert [scan(armed, sense) for sense in (False, True, False, None, False)] == [None] * 5
    assert scan(armed, False) == "its sense pin dropped" and not armed.armed
    pulses(armed, True, 4)
    assert scan(armed, False) is None and armed.armed


def test_a_stall_past_the_timeout_counts_whatever_the_sense_pin_says(armed):
    assert scan(armed, True, dt_s=0.8) is None
    assert scan(armed, True, dt_s=0.9) == "the daemon stalled for 0.9 s" and not armed.armed


def test_disarming_on_purpose_is_no_failure(armed):
    assert scan(armed, False, dt_s=5, wanted=False) is None and not armed.armed


@pytest.mark.parametrize(
    ("sense", "dt_s", "failure"),
    [
        (True, 0.8, None),
        (True, 0.9, "the daemon stalled for 0.9 s"),
        (False, 0.1, "its sense pin dropped"),
    ],
)
def test_a_stop_settles_any_doubt_as_a_failure_and_only_once(armed, sense, dt_s, failure):
    assert scan(armed, sense) is None
    assert armed.stop(dt_s) == failure and not armed.armed
    assert armed.stop(60) is None
