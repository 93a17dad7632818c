"""A board behind a pseudo-terminal, with the quirks that owners report."""

import os
import select
import threading
import time
import tty
from dataclasses import dataclass
from random import Random
from typing import Self

from bmsd.sim.boards.replies import REPLIES, Gauges
from bmsd.sim.physics import Pack

OFFSET_MV = 3
BALANCE_MV = 30  # above the lowest cell, at which it says that it bleeds one on charge


@dataclass
class Quirks:
    """Each may be changed while the board runs."""

    dead_band_a: float = 0.2  # a smaller current reads zero
    inverted: bool = False
    asleep: bool = False  # it only echoes
    echoes: bool = False  # as a two-wire adapter does
    piece_gap_s: float = 0.0  # replies come in two pieces
    shorted: bool = False  # JBD and JK raise an alarm, and open the load switch
    lost_requests: int = 0
    wild_mv: int | None = None  # cell 1 reads this for one poll's requests


class SimulatedBoard:
    """Step `pack` only while holding `lock`."""

    def __init__(
        self, protocol: str, pack: Pack, quirks: Quirks | None = None, seed: int = 1
    ) -> None:
        self.pack, self.quirks, self.lock = pack, quirks or Quirks(), threading.Lock()
        self.heard: set[bytes] = set()
        self._reply, random = REPLIES[protocol], Random(seed)
        self._offsets_mv = [random.uniform(-OFFSET_MV, OFFSET_MV) for _ in pack.cells]
        self._own, self._far = os.openpty()
        tty.setraw(self._far)
        self.port = os.ttyname(self._far)
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name="board", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._thread.join()
        os.close(self._own)
        os.close(self._far)

    def gauges(self) -> Gauges:
        pack, quirks = self.pack, self.quirks
        with self.lock:
            pairs = zip(pack.cell_v, self._offsets_mv, strict=True)
            cell_mv = [round(1000 * volts + offset_mv) for volts, offset_mv in pairs]
            amps = pack.current_a if abs(pack.current_a) >= quirks.dead_band_a else 0.0
            left_ah = max(0.0, min(cell.soc * cell.capacity_ah for cell in pack.cells))
            temps_c = [pack.cells[0].temp_c, pack.cells[-1].temp_c]
        high = (n for n, mv in enumerate(cell_mv, 1) if mv > min(cell_mv) + BALANCE_MV)
        bleeding = frozenset(high if amps > 0 else ())
        cell_mv[0] = cell_mv[0] if quirks.wild_mv is None else quirks.wild_mv
        nominal_ah = max(cell.capacity_ah for cell in pack.cells)
        shown_a, way = -amps if quirks.inverted else amps, (amps > 0) - (amps < 0)
        return Gauges(cell_mv, shown_a, way, temps_c, left_ah, nominal_ah, bleeding, quirks.shorted)

    def _serve(self) -> None:
        while not self._closing:
            if select.select([self._own], [], [], 0.02)[0]:
                self._answer(os.read(self._own, 512))

    def _answer(self, request: bytes) -> None:
        quirks = self.quirks
        self.heard.add(request)
        if quirks.asleep or quirks.echoes:
            os.write(self._own, request)
        reply = b"" if quirks.asleep else self._reply(request, self.gauges())
        if reply and quirks.lost_requests:
            quirks.lost_requests -= 1
            return
        if quirks.piece_gap_s:
            os.write(self._own, reply[:5])
            time.sleep(quirks.piece_gap_s)
            reply = reply[5:]
        os.write(self._own, reply)
