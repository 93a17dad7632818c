import pytest

from bmsd.core.safety.checks.clipping import Clipping, parted
from bmsd.core.sense.pack import Miswiring
from tests.core.parts import pack_of

UNEVEN, MOVED = (3.3, 3.6, 3.0), (3.3, 3.5, 3.1)


def goes_on(clipping, time_s, cell_v=UNEVEN, proven=False, **fields):
    return clipping.goes_on(pack_of(*cell_v, time_s=time_s, **fields), proven=proven)


def unplugged():
    clipping = Clipping()
    assert goes_on(clipping, 0, valid=False, miswired=(Miswiring("no_pack"),))
    return clipping


def test_it_takes_a_packs_absence():
    assert not goes_on(Clipping(), 0)
    assert not goes_on(Clipping(), 0, valid=False, miswired=(Miswiring("open_wire"),))


@pytest.mark.parametrize(
    ("how", "ends_s"), [({}, 130), ({"cell_v": MOVED}, 150), ({"valid": False}, 150)]
)
def test_it_ends_for_good_half_a_minute_after_the_last_sign_of_a_lead(how, ends_s):
    clipping, cell_v = unplugged(), how.get("cell_v", UNEVEN)
    assert goes_on(clipping, 100) and goes_on(clipping, 120, **how)
    assert goes_on(clipping, ends_s - 0.1, cell_v)
    assert not goes_on(clipping, ends_s, (4, 2, 4))


@pytest.mark.parametrize(
    ("how", "ended"),
    [
        ({"proven": True}, True),
        ({"proven": True, "valid": False}, False),
        ({"cell_v": (3.3, 3.359, 3.3)}, True),
        ({"cell_v": (3.3, 3.361, 3.3)}, False),
    ],
)
def test_or_at_once_with_proven_wires_or_even_cells(how, ended):
    clipping = unplugged()
    assert goes_on(clipping, 1, **how) == goes_on(clipping, 2) == (not ended)


@pytest.mark.parametrize(
    ("moves_mv", "apart"),
    [((31, -31, 0), True), ((0, -31, 31), True), ((31, 29, -31), False), ((31, -29, 0), False)],
)
def test_neighbours_part_by_30_mv_each(moves_mv, apart):
    assert parted((3, 3, 3), [3 + mv / 1000 for mv in moves_mv]) == apart
