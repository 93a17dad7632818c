"""Settings for balancing, charging and standby."""

from typing import Annotated, Literal

from msgspec import Meta

from bmsd.settings.section import Fraction, NonNegative, Positive, Section

StrategyName = Literal["budget", "hysteresis", "top", "ranked", "cell-charge", "transfer"]


class Balancing(Section, frozen=True, kw_only=True):
    strategy: StrategyName  # budget with a current sensor, else hysteresis
    auto: bool = True  # false: only on the technician's word
    chase_max: Annotated[float, Meta(ge=0.05, le=1)] = 0.2  # auto leaves a cell further behind
    resistor_ohms: Positive = 5.6
    resistor_rating_w: Positive = 5.0
    start_mv: Positive = 50
    stop_mv: Positive = 10
    min_v: Positive  # balancing by voltage starts only above this
    settle_s: Positive = 0.05  # from bleeders off to a trusted reading
    measure_every_s: Positive = 5.0  # between such readings
    pause_c: float = 80  # a resistor this hot pauses its channel
    resume_c: float = 60
    heat_budget_w: Positive | None = None  # budget: of all resistors together
    avoid_neighbours: bool = False  # budget: never bleed two adjacent cells at once
    top_v: Positive | None = None  # top: the threshold at 25 °C; none: 70 mV below charging.stop_v
    top_mv_per_k: NonNegative = 5.0  # top: how it falls as the cell warms
    ranked_s: tuple[Positive, ...] = (2.0, 1.1, 1.0, 0.9)  # ranked: highest cell first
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
    # A full, balancing charge this often, in spite of soc_max; 0: never
    full_every_days: Annotated[float, Meta(ge=0, le=3650)] = 0
    full_hold_hours: Annotated[float, Meta(gt=0, le=240)] = 24  # the most that it stays above
    storage_soc: Fraction = 0.5


class Standby(Section, frozen=True, kw_only=True):
    after_min: NonNegative = 30  # of idleness; 0: never
    period_s: Annotated[float, Meta(gt=0, le=2)] = 0.4  # between scans; systemd waits 5 s
    power_off_days: NonNegative = 0  # 0: never
