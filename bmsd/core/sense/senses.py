"""Makes a `Pack` of each reading."""

from typing import cast

from bmsd.core.sense.creep import Creep
from bmsd.core.sense.pack import Pack
from bmsd.core.sense.quiet import Quiet
from bmsd.core.sense.thermometers import Thermometers
from bmsd.core.sense.wiring import Wiring
from bmsd.core.signals import OFF, Outputs, Reading
from bmsd.settings.balancing import Balancing
from bmsd.settings.schema import Settings


class Senses:
    def __init__(self, settings: Settings) -> None:
        unknown = (None,) * settings.pack.cells
        self._no_balance_a = (0.0,) * settings.pack.cells
        self.pack = Pack(read_v=unknown, cell_c=unknown, resistor_c=unknown)
        self._thermometers = Thermometers(settings)
        self._quiet, self._wiring = Quiet(), Wiring(testable=bool(settings.hardware.bleed))
        self._creep, self._started = Creep(), False
        self.reconfigure(settings)

    def reconfigure(self, settings: Settings) -> None:
        self._settings = settings
        floor_a = 0.15 if settings.hardware.current.sensor == "acs712" else 0.03
        self._idle_a = max(floor_a, min(0.2, settings.pack.capacity_ah / 200))

    def read(self, reading: Reading, applied: Outputs = OFF) -> Pack:
        last, settings, quiet, wiring = self.pack, self._settings, self._quiet, self._wiring
        dt_s, self._started = reading.time_s - last.time_s if self._started else 0.0, True
        cell_c, resistor_c = last.cell_c, last.resistor_c
        if reading.temps_c != last.reading.temps_c:
            cell_c = self._thermometers.per_cell(reading.temps_c)
            resistor_c = self._thermometers.per_resistor(reading.temps_c)
        balance_a = self._no_balance_a
        if applied.pattern != OFF.pattern:
            balance_a = _balance_a(applied, last.cell_v, settings.balancing)
        settle_s = settings.balancing.settle_s
        read_v = quiet.correct(reading, applied, balance_a, settle_s, self._idle_a)
        trusted_v = wiring.screen(reading.time_s, read_v, settings.limits)
        valid, current_a = None not in trusted_v, reading.current_a or 0.0
        creep_a = None
        if reading.current_a is not None:
            creep_a = self._creep.follow(current_a, dt_s, applied, self._idle_a, settings)
        self.pack = Pack(
            reading=reading,
            applied=applied,
            time_s=reading.time_s,
            dt_s=dt_s,
            read_v=read_v,
            trusted_v=trusted_v,
            valid=valid,
            cell_v=cast(tuple[float, ...], trusted_v) if valid else last.cell_v,
            miswired=wiring.miswired,
            unsure=wiring.unsure,
            current_a=reading.current_a,
            idle_a=self._idle_a,
            inflow_s=0.0 if current_a >= 2 * self._idle_a else last.inflow_s + dt_s,
            outflow_s=0.0 if current_a <= -2 * self._idle_a else last.outflow_s + dt_s,
            creep_a=creep_a,
            zero_due=self._creep.zero_due,
            balance_a=balance_a,
            cell_c=cell_c,
            resistor_c=resistor_c,
            quiet=quiet.quiet,
            switched_s=reading.time_s - quiet.changed_s,
            spoiled=quiet.spoiled,
            steps_v=quiet.steps_v,
        )
        return self.pack


def _balance_a(
    outputs: Outputs, cell_v: tuple[float, ...], balancing: Balancing
) -> tuple[float, ...]:
    amps = [0.0] * len(cell_v)
    for cell in outputs.bleed:
        amps[cell - 1] -= cell_v[cell - 1] / balancing.resistor_ohms
    for cell in outputs.cell_charge:
        amps[cell - 1] += balancing.cell_charge_a
    for giver, taker in outputs.transfer:
        amps[giver - 1] -= balancing.transfer_a
        amps[taker - 1] += balancing.transfer_a * balancing.transfer_efficiency
    return tuple(amps)
