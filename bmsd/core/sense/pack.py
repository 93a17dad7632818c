"""The pack as of one reading."""

from math import inf
from typing import NamedTuple

from msgspec import Struct

from bmsd.core.signals import OFF, Outputs, Reading

Values = tuple[float | None, ...]


class Miswiring(NamedTuple):
    """Readings that no cell can give."""

    kind: str  # its row in the fault table
    cell: int | None = None
    value: float | None = None
    limit: float | None = None
    detail: str = ""


class Pack(Struct, frozen=True, kw_only=True):
    reading: Reading = Reading(0.0, ())
    applied: Outputs = OFF  # during that reading
    time_s: float = 0.0
    dt_s: float = 0.0

    read_v: Values = ()  # each cell as if nothing were balancing, plausible or not
    trusted_v: Values = ()  # the same, with None for each that the wiring makes meaningless
    valid: bool = False  # every cell voltage is known and plausible
    cell_v: tuple[float, ...] = ()  # the last valid ones
    miswired: tuple[Miswiring, ...] = ()
    unsure: frozenset[int] = frozenset()  # cells whose readings the wiring may explain

    current_a: float | None = None
    idle_a: float = 0.0  # less than this cannot be told from no current
    inflow_s: float = inf  # since twice that last flowed in, which no sensor's offset explains
    outflow_s: float = inf
    creep_a: float | None = None  # a charge too small for that, told from the offset by its zero
    zero_due: bool = False  # the charge must pause, for that zero to be read again
    balance_a: tuple[float, ...] = ()  # into each cell, from its bleeder, relay or converters

    cell_c: Values = ()
    resistor_c: Values = ()

    quiet: bool = False  # read with balancing off and settled
    switched_s: float = 0.0  # since balancing was last switched
    spoiled: bool = False  # its effect on the readings must be measured again
    steps_v: Values = ()  # how far each cell fell as it came on, in the reading that measures it
