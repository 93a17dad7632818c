"""A bleeder must move its cell, warm its resistor when on, and let it cool when off."""

from collections.abc import Container

from bmsd.core.safety.checks.calm import Calm
from bmsd.core.safety.checks.steps import StepCheck
from bmsd.core.safety.protection import Finding, Findings, Key
from bmsd.core.sense.pack import Pack
from bmsd.settings.schema import Settings

WINDOW_S = 60.0
WINDOWS = 2
PULSES_S = 3.0  # in a window, the wire test's pulses add up to less
HOT_K = 12.0  # above the coolest resistor; a stuck bleeder gets far hotter
ENCLOSURE_C = 45.0  # stands in for that where all are hot, or there is only one thermometer
WARM_K = 3.0
WARMING_SHARE = 0.15  # of its rating, at which a resistor is sure to get warm
COOLING_K = 0.5  # in a window


def sure_to_warm(pack: Pack, settings: Settings, cell: int) -> bool:
    balancing = settings.balancing
    watts = pack.cell_v[cell - 1] ** 2 / balancing.resistor_ohms
    return watts >= WARMING_SHARE * balancing.resistor_rating_w


class BleederCheck:
    def __init__(self) -> None:
        self._steps, self._calm = StepCheck(), Calm()
        self._elapsed_s = 0.0
        self._on_s: dict[int, float] = {}
        self._start_c: tuple[float | None, ...] = ()
        self._dead: set[int] = set()  # they do not move their cells; the heat will say why
        self._windows: dict[Key, int] = {}  # in a row

    @property
    def unsure(self) -> bool:
        """More pulses would settle whether a bleeder works."""
        return self._steps.unsure or self.holds_charge

    @property
    def holds_charge(self) -> bool:
        return self._calm.holding

    def check(
        self,
        found: Findings,
        pack: Pack,
        settings: Settings,
        active: Container[Key],
        steps_v: dict[int, float],
    ) -> None:
        """`steps_v` is given as a wire test ends."""
        if not self._calm.update(pack, settings.hardware):
            self._steps.drop_doubts()
            steps_v = {}
        self._dead = {cell for cell in self._dead if pack.resistor_c[cell - 1] is not None}
        steps_v = {cell: volts for cell, volts in steps_v.items() if cell not in self._dead}
        for cell, dipped in self._steps.learn(steps_v, pack.cell_v).items():
            sharers, unread = _sharers(settings, cell), pack.resistor_c[cell - 1] is None
            if (
                sharers == {cell}
                and not unread
                and (sure_to_warm(pack, settings, cell) or not dipped)
            ):
                self._dead.add(cell)
            elif dipped:
                found["bleeder_stuck", cell] = Finding(detail="its cell has dipped")
            elif sharers and unread:  # no dip proves nothing, and no heat could correct it later
                found["bleeder_stuck", cell] = _stuck(None)
            else:
                found["bleeder_open", cell] = Finding()
        if steps_v and not self._steps.unsure:
            self._calm.tested()
        for cell in pack.applied.bleed:
            self._on_s[cell] = self._on_s.get(cell, 0.0) + pack.dt_s
        self._elapsed_s += pack.dt_s
        if self._elapsed_s >= WINDOW_S:
            self._judge_heat(found, pack, settings)
            self._elapsed_s, self._start_c, self._on_s = 0.0, pack.resistor_c, {}
        # Also after a restart, the cause remains until the resistor is seen to have cooled.
        for cell, temp_c in enumerate(pack.resistor_c, 1) if active else ():
            watched = ("bleeder_stuck", cell) in active and _sharers(settings, cell)
            if watched and (temp_c is None or temp_c > _room_c(pack) + HOT_K):
                found["bleeder_stuck", cell] = _stuck(temp_c)

    def _judge_heat(self, found: Findings, pack: Pack, settings: Settings) -> None:
        before, self._windows = self._windows, {}
        pairs = zip(self._start_c, pack.resistor_c, strict=False)
        for cell, (start_c, now_c) in enumerate(pairs, 1):
            if start_c is None or now_c is None:
                continue
            cooling = start_c - now_c > COOLING_K
            rule = self._verdict(pack, settings, cell, now_c, cooling)
            if rule == "bleeder_stuck" and cooling:  # a fan does that too, so it settles nothing
                self._windows[rule, cell] = before.get((rule, cell), 0)
            elif rule:
                count = self._windows[rule, cell] = before.get((rule, cell), 0) + 1
                if count >= WINDOWS:
                    found[rule, cell] = _stuck(now_c) if rule == "bleeder_stuck" else Finding()
                    self._dead.discard(cell)

    def _verdict(
        self, pack: Pack, settings: Settings, cell: int, temp_c: float, cooling: bool
    ) -> str | None:
        others_c = [c for c in pack.resistor_c if c is not None and c != temp_c]
        coolest_c = min(others_c + [c for c in pack.cell_c if c is not None], default=ENCLOSURE_C)
        if cell in self._dead:
            rise_k = HOT_K if sure_to_warm(pack, settings, cell) else WARM_K
            return "bleeder_stuck" if temp_c > coolest_c + rise_k else "bleeder_open"
        if self._on_s.get(cell, 0.0) > WINDOW_S / 2:
            cold = others_c and temp_c < coolest_c + WARM_K
            return "bleeder_open" if cold and sure_to_warm(pack, settings, cell) else None
        near = _sharers(settings, cell) | {cell - 1, cell + 1}
        warmed = any(self._on_s.get(n, 0.0) > PULSES_S for n in near)
        hot = temp_c > _room_c(pack) + HOT_K
        return "bleeder_stuck" if hot and not (cooling or warmed) else None


def _sharers(settings: Settings, cell: int) -> set[int]:
    """The channels under this one's thermometer; none if it has none."""
    sensors = settings.hardware.temperatures
    return {n for s in sensors if s.measures == "resistor" and cell in s.cells for n in s.cells}


def _room_c(pack: Pack) -> float:
    """The cells are no measure of the room: a pack may have come in from the cold."""
    enclosure_c = max([ENCLOSURE_C, *(c for c in pack.cell_c if c is not None)])
    return min([enclosure_c, *(c for c in pack.resistor_c if c is not None)])


def _stuck(temp_c: float | None) -> Finding:
    state = "cannot be read" if temp_c is None else f"is at {temp_c:.0f} °C"
    return Finding(temp_c, detail=f"its resistor {state}")
