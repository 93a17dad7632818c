"""The usual range of each number, where the schema and the hard bounds allow much more."""

from bmsd.settings.chemistry import CHEMISTRIES
from bmsd.settings.schema import Settings

Range = tuple[float, float]

# By the key's end, without list numbers. Where the schema allows 0, it means "none" or "never".
_FIXED: dict[str, Range] = {
    "pack.capacity_ah": (0.05, 1000),
    "bench.smallest_ah": (0.01, 100),
    "bench.largest_ah": (1, 1000),
    "limits.charge_max_a": (0.05, 1000),
    "limits.discharge_max_a": (0.05, 2000),
    "limits.charge_max_c": (20, 65),
    "limits.discharge_max_c": (20, 75),
    "limits.rise_max_c_per_min": (1, 60),
    "protection.voltage_hysteresis_mv": (2, 300),
    "protection.temperature_hysteresis_c": (0.5, 15),
    "protection.rider_warning_s": (0.5, 30),
    "balancing.resistor_ohms": (0.5, 1000),
    "balancing.resistor_rating_w": (0.05, 200),
    "balancing.start_mv": (1, 500),
    "balancing.stop_mv": (0.5, 300),
    "balancing.settle_s": (0.005, 10),
    "balancing.measure_every_s": (0.2, 300),
    "balancing.pause_c": (30, 130),
    "balancing.resume_c": (20, 120),
    "balancing.heat_budget_w": (0.1, 500),
    "balancing.top_mv_per_k": (0.1, 20),
    "balancing.ranked_s": (0.1, 120),
    "balancing.cell_charge_a": (0.02, 30),
    "balancing.transfer_a": (0.02, 15),
    "balancing.transfer_efficiency": (0.4, 1),
    "charging.tail_c": (0.005, 0.25),
    "charging.max_hours": (0.25, 200),
    "charging.trickle_a": (0.01, 5),
    "charging.soc_min": (0.005, 0.6),
    "charging.soc_max": (0.4, 1),
    "charging.full_every_days": (1, 365),
    "charging.full_hold_hours": (1, 100),
    "charging.storage_soc": (0.2, 0.8),
    "standby.after_min": (0.1, 1440),
    "standby.power_off_days": (0.25, 365),
    "fan.on_c": (15, 70),
    "fan.off_c": (10, 70),
    "history.max_mb": (5, 100_000),
    "lcd.page_s": (0.5, 60),
    "bus": (0, 255),
    "divider": (1, 400),
    "current.shunt_mohm": (0.02, 200),
    "current.mv_per_a": (2, 1000),
    "current.zero_v": (0.3, 3),
    "current.gain": (0.9, 1.1),
    "current.offset_a": (-2.5, 2.5),
    "input.gain": (0.95, 1.05),
    "pack_voltage.gain": (0.97, 1.03),
    "temperatures.r25_ohms": (500, 500_000),
    "temperatures.beta_k": (2500, 5500),
    "temperatures.fixed_ohms": (500, 500_000),
    "temperatures.excitation_v": (1, 5.5),
    "temperatures.offset_c": (-5, 5),
}


def usual_ranges(settings: Settings) -> dict[str, Range]:
    top_v, min_v = settings.limits.cell_max_v, settings.limits.cell_min_v
    usual_v = CHEMISTRIES[settings.pack.chemistry].usual_max_v
    if settings.pack.chemistry == "custom":
        lowest_stop_v = (top_v + min_v) / 2
    else:  # a low cell_max_v takes the default with it, and is doubted itself
        lowest_stop_v = min(usual_v[0], top_v) - 0.05
    return _FIXED | {
        "limits.cell_max_v": usual_v,
        "hardware.latch_timeout_s": (0.1, max(30, 2 * settings.service.scan_period_s)),
        "charging.stop_v": (round(lowest_stop_v - 0.001, 2), top_v),
        "balancing.top_v": (round((top_v + min_v) / 2, 3), top_v),
    }
