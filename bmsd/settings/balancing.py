"""Settings for balancing, charging and standby."""

from typing import Literal

from bmsd.settings.section import Fraction, NonNegative, Positive, Section

StrategyName = Literal["budget", "hysteresis", "top", "ranked", "cell-charge", "transfer"]


class Balancing(Section, frozen=True, kw_only=True):
    strategy: StrategyName  # budget with a current sensor, else hysteresis
    auto: bool = True  # false: only on the technician's word
    resistor_ohms: Positive = 5.6
    resistor_rating_w: Positive = 5.0
    start_mv: Positive = 50
    stop_mv: Positive = 10
    min_v: Positive  # no cell is bled below this
    settle_s: Positive = 0.05  # from bleeders off to a trusted reading
    measure_every_s: Positive = 5.0  # between such readings
    pause_c: float = 80  # a resistor this hot pauses its channel
    resume_c: float = 60
    cell_charge_a: Positive = 1.5  # of each cell's own supply
    transfer_a: Positive = 1.0  # drawn from the giving cell
    transfer_efficiency: Fraction = 0.85


class Charging(Section, frozen=True, kw_only=True):
    stop_v: Positive  # any cell here ends the charge, short of limits.cell_max_v
    full_v: Positive  # above this, a current under the tail ends it too
    restart_v: Positive
    tail_c: Positive = 0.05  # times the capacity
    max_hours: Positive = 24  # a longer charge is a fault
    trickle_a: Positive = 0.3  # what the trickle path passes
    soc_min: Fraction = 0.0  # the load is cut here
    soc_max: Fraction = 1.0  # the charge ends here
    storage_soc: Fraction = 0.5


class Standby(Section, frozen=True, kw_only=True):
    after_min: NonNegative = 30  # of idleness; 0: never
    period_s: Positive = 0.4  # between scans
    power_off_days: NonNegative = 0  # 0: never
