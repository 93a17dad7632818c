"""Voltage, current and temperature against their limits."""

from collections.abc import Container, Sequence
from typing import NamedTuple

from bmsd.core.safety.protection import Finding, Findings, Key
from bmsd.settings.schema import Settings
from bmsd.settings.sensing import Span

LOW_WARNING_V = 0.2
WARNING_C = 3.0
WARNING_CURRENT = 0.9
CURRENT_ERROR = 0.01
LEAST_ERROR_A = 0.03
SURGE = 2.0  # times the limit
SURGE_S = 0.08  # its delay, whatever the settings say
HEAT_S = 2.0  # over which brief excesses are judged by their heat
OTHER_CHEMISTRY_V = 0.05  # every cell is this far over the limit


class _Bound(NamedTuple):
    rule: str
    limit: float
    sign: int  # +1: too high; -1: too low


class _Band:
    """The bounds on one quantity. A fault holds until the value is back by the hysteresis."""

    def __init__(self, hysteresis: float, *bounds: _Bound) -> None:
        self._hysteresis, self._bounds = hysteresis, bounds
        self._low = max(b.limit for b in bounds if b.sign < 0) + hysteresis
        self._high = min(b.limit for b in bounds if b.sign > 0) - hysteresis

    def check(
        self,
        found: Findings,
        active: Container[Key],
        cells: Sequence[int | None],
        values: Sequence[float | None],
    ) -> None:
        for cell, value in zip(cells, values, strict=True):
            if value is None or self._low <= value <= self._high:
                continue
            for rule, limit, sign in self._bounds:
                slack = self._hysteresis if (rule, cell) in active else 0.0
                if not sign * (limit - value) >= slack:  # so written, NaN is beyond every limit
                    found[rule, cell] = Finding(value, limit)


class LimitCheck:
    def __init__(self, settings: Settings, sensor: Span | None) -> None:
        limits, protection = settings.limits, settings.protection
        self._cells = range(1, settings.pack.cells + 1)
        self._charge_max_a, self._discharge_max_a = limits.charge_max_a, limits.discharge_max_a
        self._sensor = sensor
        self._delay_s, self._cell_max_v = protection.current_delay_s, limits.cell_max_v
        self._heat = 0.0  # the mean square of the current, over that of its limit
        self._volts = _Band(
            protection.voltage_hysteresis_mv / 1000,
            _Bound("over_voltage", limits.cell_max_v, +1),
            _Bound("under_voltage", limits.cell_min_v, -1),
            _Bound("deep_discharge", limits.cell_deep_v, -1),
            _Bound("high_voltage", settings.charging.stop_v, +1),
            _Bound("low_voltage", round(limits.cell_min_v + LOW_WARNING_V, 3), -1),
        )
        self._temps = _Band(
            protection.temperature_hysteresis_c,
            _Bound("charge_over_temperature", limits.charge_max_c, +1),
            _Bound("too_warm", limits.charge_max_c, +1),
            _Bound("discharge_over_temperature", limits.discharge_max_c, +1),
            _Bound("charge_under_temperature", limits.charge_min_c, -1),
            _Bound("discharge_under_temperature", limits.discharge_min_c, -1),
            _Bound("high_temperature", limits.charge_max_c - WARNING_C, +1),
            _Bound("low_temperature", limits.charge_min_c + WARNING_C, -1),
        )

    def voltages(
        self, found: Findings, active: Container[Key], cell_v: Sequence[float | None]
    ) -> None:
        self._volts.check(found, active, self._cells, cell_v)
        key, high_v = ("over_voltage", 1), self._cell_max_v + OTHER_CHEMISTRY_V
        if key in found and len(cell_v) > 1 and all(v and v > high_v for v in cell_v):
            found[key] = found[key]._replace(detail="so is every cell: is the chemistry right?")

    def temperatures(
        self,
        found: Findings,
        active: Container[Key],
        cells: Sequence[int | None],
        temps_c: Sequence[float | None],
        *,
        charging: bool,
    ) -> None:
        self._temps.check(found, active, cells, temps_c)
        for cell in [cell for rule, cell in found if rule == "charge_over_temperature"]:
            hot, warm = ("charge_over_temperature", cell), ("too_warm", cell)
            if hot in active:
                found.pop(warm, None)
            elif charging and warm not in active:  # its delay runs on, should the charge come or go
                found[warm] = found[hot]._replace(echo=True)
            else:
                del found[hot]

    def current(self, found: Findings, current_a: float, dt_s: float, *, saturated: bool) -> None:
        if current_a > 0:
            rule, limit_a = "charge_over_current", self._charge_max_a
        else:
            rule, limit_a = "discharge_over_current", self._discharge_max_a
        if limit_a is None:
            return
        excess = abs(current_a) / self._trip_a(limit_a)
        self._heat += (min(SURGE, excess) ** 2 - self._heat) * min(1.0, dt_s / HEAT_S)
        if saturated or not abs(current_a) < SURGE * limit_a:
            found[rule, None] = Finding(current_a, limit_a, delay_s=min(self._delay_s, SURGE_S))
        elif excess > 1:
            found[rule, None] = Finding(current_a, limit_a, fleeting=self._heat <= 1)
        elif abs(current_a) > WARNING_CURRENT * limit_a:
            found["high_current", None] = Finding(current_a, limit_a)

    def _trip_a(self, limit_a: float) -> float:
        """A charger set to the limit must not trip on the sensor's error. A log is taken as is."""
        if self._sensor is None:
            return limit_a
        error_a = max(CURRENT_ERROR * limit_a, self._sensor.least_a, LEAST_ERROR_A)
        return min(limit_a + error_a, (limit_a + self._sensor.most_a) / 2)  # short of saturation
