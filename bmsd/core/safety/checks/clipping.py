"""Leads that are clipped on one by one: those still off float, and can mimic any cell.

No pattern tells three floating cells from three bad ones. But a floating tap moves when it is
clipped on, so a pack that has just arrived is given time before a limit condemns it.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import inf

from bmsd.core.sense.pack import Pack

APART_V = 0.03  # neighbours that part by this much each may share an open tap
NEXT_LEAD_S = 30.0


class Clipping:
    def __init__(self) -> None:
        self._until_s = -inf
        self._last_v: tuple[float, ...] = ()

    def goes_on(self, pack: Pack, *, proven: bool) -> bool:
        """From a pack's absence until its wires are proven, or its cells read alike or stay put."""
        if any(each.kind == "no_pack" for each in pack.miswired):
            self._until_s, self._last_v = inf, ()
        elif pack.time_s < self._until_s:
            if not (pack.valid and self._last_v) or parted(self._last_v, pack.cell_v):
                self._until_s = pack.time_s + NEXT_LEAD_S
            self._last_v = pack.cell_v
            if pack.valid and (proven or max(pack.cell_v) - min(pack.cell_v) <= 2 * APART_V):
                self._until_s = -inf
        return pack.time_s < self._until_s


def parted(then_v: Sequence[float], now_v: Sequence[float]) -> bool:
    moves_v = [now - then for now, then in zip(now_v, then_v, strict=True)]
    if max(moves_v) <= APART_V:  # the usual case, and a cheap one
        return False
    return any(max(pair) > APART_V and min(pair) < -APART_V for pair in pairwise(moves_v))
