"""Steps are given in mV; the usual one is 10."""

import pytest

from bmsd.core.safety.checks.steps import StepCheck

LEVEL = (3.3,) * 5


def pulse(check, *steps_mv, cell_v=LEVEL):
    return check.learn({n: mv / 1000 for n, mv in enumerate(steps_mv, 1)}, cell_v)


def verdict(*rounds, check=None, **how):
    """After how many tests the check is sure, and of what. `rounds` are repeated in turn."""
    check = check or StepCheck()
    for count in range(1, 40):
        dead = pulse(check, *rounds[count % len(rounds)], **how)
        if dead or not check.unsure:
            return count, dead
    return None


@pytest.mark.parametrize(
    ("steps_mv", "result"),
    [
        ((10, 5, 10), (1, {})),
        ((10, 4.9, 10), (24, {})),
        ((10, 2.01, 10), (24, {})),
        ((10, 1.99, 10), (8, {2: False})),
        ((4, 0, 4), (8, {2: False})),
        ((3.9, 0, 3.9), (1, {})),
        ((0, 10), (8, {1: False})),
        ((0, 46, 88), (8, {1: False})),
    ],
)
def test_a_bleeder_that_hardly_moves_its_cell_is_dead_after_eight_pulses(steps_mv, result):
    assert verdict(steps_mv) == result


def test_noise_among_the_cells_or_the_pulses_calls_for_more_of_them():
    assert verdict((7, 1, 10, 13, 13), (13, 1, 10, 7, 19), (7, 1, 10, 13, 7))[0] > 8
    assert verdict((10, 4.9, 10), (10, -4.9, 10)) == (9, {2: False})
    assert verdict((10, 8, 10), (10, -4.9, 10), (10, -4.9, 10))[0] > 8


@pytest.mark.parametrize("silent_v", [{1: 0.01, 3: 0.01}, {2: 0.01}, {1: 0.001, 2: 0.001}])
def test_doubts_outlast_five_tests_that_say_nothing_of_them(silent_v):
    check = StepCheck()
    for _ in range(7):
        assert not pulse(check, 10, 0, 10) and not pulse(check)
        assert not any(check.learn(silent_v, LEVEL) for _ in range(5))
    assert pulse(check, 10, 0, 10) == {2: False}
    for _ in range(2):
        pulse(check, 10, 0, 10)
        for _ in range(6):
            assert check.unsure and not check.learn(silent_v, LEVEL)
        assert not check.unsure


def test_doubts_can_be_dropped():
    check = StepCheck()
    assert not check.unsure
    pulse(check, 10, 0, 10)
    check.drop_doubts()
    assert not check.unsure


def test_two_weak_bleeders_do_not_keep_each_others_tests_going_for_ever():
    check = StepCheck()
    pulse(check, 4, 10, 10, 10, 10)
    assert verdict((4, 10, 4, 10, 10), check=check) == (23, {})


@pytest.mark.parametrize(("dip_mv", "dipped"), [(5.9, False), (6.1, True)])
@pytest.mark.parametrize("cell", [1, 2, 3, 5])
def test_a_cell_that_has_dipped_against_its_neighbours_is_being_drained(cell, dip_mv, dipped):
    check, before_v = StepCheck(), (3.30, 3.32, 3.36, 3.31, 3.34)
    pulse(check, 10, 10, 10, 10, 10, cell_v=before_v)
    moves_mv = {cell: 20 - dip_mv, cell - 1: 20, cell + 1: 20}
    if 1 < cell < 5:
        moves_mv |= {cell - 1: 10, cell + 1: 30}
    now_v = [volts + moves_mv.get(n, -50) / 1000 for n, volts in enumerate(before_v, 1)]
    steps_mv = [10 * (n != cell) for n in range(1, 6)]
    assert verdict(steps_mv, check=check, cell_v=now_v) == (8, {cell: dipped})


def test_a_pack_of_one_cell_has_nothing_to_compare():
    assert verdict((10,), cell_v=(3.3,)) == (1, {})


@pytest.mark.parametrize(("step_v", "dead"), [(-0.004, {2: False}), (-0.0041, {})])
def test_a_test_in_which_a_cell_rose_says_nothing(step_v, dead):
    check, steps_v = StepCheck(), {1: 0.008, 2: step_v, 3: 0.008}
    assert [check.learn(steps_v, (3.3,) * 3) for _ in range(8)][-1] == dead
