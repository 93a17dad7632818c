"""Checks the effect: an open switch must stop current, and a bleeder must do something."""

from bmsd.core.plan import View
from bmsd.core.protection import Finding, Findings
from bmsd.core.quiet import Quiet

WINDOW_S = 60.0
WINDOWS = 2
HOT_K = 12.0  # above the coolest thermometer; a stuck bleeder gets far hotter
WARM_K = 3.0
COOLING_K = 0.5  # in a window
MOVED_V = 0.002
CLEARLY_MOVED_V = 0.008


def check_switches(found: Findings, view: View) -> None:
    if view.current_a is None or abs(view.current_a) < 2 * view.idle_a:
        return
    pins, applied = view.settings.hardware.pins, view.applied
    if view.current_a < 0:
        if pins.load and not applied.load:
            found["load_switch", None] = Finding(view.current_a)
    elif pins.charge and not applied.charge:
        trickle_a = 2 * view.settings.charging.trickle_a if applied.trickle else 0.0
        if view.current_a > trickle_a:
            found["charge_switch", None] = Finding(view.current_a)


class BleederCheck:
    """Judges each channel once a window, by its cell's voltage and its resistor's heat."""

    def __init__(self) -> None:
        self._elapsed_s = 0.0
        self._on_s: dict[int, float] = {}
        self._drop_v: dict[int, float] = {}
        self._drops_show = False  # some bleeder has clearly moved its cell, so all should
        self._start_c: tuple[float | None, ...] = ()
        self._hot: dict[int, int] = {}  # windows in a row
        self._useless: dict[int, int] = {}

    def check(self, found: Findings, view: View, quiet: Quiet) -> None:
        for cell in view.applied.bleed:
            self._on_s[cell] = self._on_s.get(cell, 0.0) + view.dt_s
        for cell, drop_v in quiet.drops_v.items():
            self._drop_v[cell] = max(drop_v, self._drop_v.get(cell, 0.0))
            self._drops_show |= drop_v > CLEARLY_MOVED_V
        self._elapsed_s += view.dt_s
        if self._elapsed_s >= WINDOW_S:
            self._judge(found, view)
            self._elapsed_s, self._start_c = 0.0, view.resistor_c
            self._on_s, self._drop_v = {}, {}
        for cell, windows in self._hot.items():
            if windows >= WINDOWS:
                found["bleeder_stuck", cell] = Finding(view.resistor_c[cell - 1])

    def _judge(self, found: Findings, view: View) -> None:
        coolest_c = min((c for c in view.cell_c + view.resistor_c if c is not None), default=0.0)
        hot, self._hot = self._hot, {}
        for cell, (start_c, now_c) in enumerate(
            zip(self._start_c, view.resistor_c, strict=False), 1
        ):
            if start_c is None or now_c is None or self._shares_heat(view, cell):
                continue
            if now_c > coolest_c + HOT_K and now_c > start_c - COOLING_K:
                self._hot[cell] = hot.get(cell, 0) + 1

        useless, self._useless = self._useless, {}
        for cell, on_s in self._on_s.items():
            if on_s > WINDOW_S / 2 and self._did_nothing(view, cell, coolest_c):
                self._useless[cell] = useless.get(cell, 0) + 1
                if self._useless[cell] >= WINDOWS:
                    found["bleeder_open", cell] = Finding()

    def _shares_heat(self, view: View, cell: int) -> bool:
        near = {cell - 1, cell, cell + 1}
        for sensor in view.settings.hardware.temperatures:
            if sensor.measures == "resistor" and cell in sensor.cells:
                near.update(sensor.cells)
        return not near.isdisjoint(self._on_s)

    def _did_nothing(self, view: View, cell: int, coolest_c: float) -> bool:
        """False also where this wiring cannot tell."""
        # A bleeding neighbour pulls the shared lead the other way and hides the drop.
        alone = cell - 1 not in self._on_s and cell + 1 not in self._on_s
        if self._drop_v.get(cell, 0.0) > MOVED_V:
            return False
        resistor_c = view.resistor_c[cell - 1]
        if resistor_c is not None:
            return resistor_c < coolest_c + WARM_K
        return alone and self._drops_show and cell in self._drop_v
