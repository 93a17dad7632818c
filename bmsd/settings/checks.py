"""Checks that span several settings."""

from operator import attrgetter

from bmsd.settings.chemistry import CHEMISTRIES
from bmsd.settings.problems import Problems
from bmsd.settings.schema import Settings

# Each row: a key, the key that it must stay under, and whether the two may be equal.
_ORDER = (
    ("limits.cell_min_v", "limits.cell_max_v", False),
    ("limits.cell_deep_v", "limits.cell_min_v", True),
    ("limits.cell_floor_v", "limits.cell_deep_v", True),
    ("charging.stop_v", "limits.cell_max_v", False),
    ("charging.full_v", "charging.stop_v", True),
    ("charging.restart_v", "charging.full_v", False),
    ("limits.cell_min_v", "charging.restart_v", False),
    ("limits.cell_min_v", "balancing.min_v", True),
    ("balancing.min_v", "limits.cell_max_v", False),
    ("limits.charge_min_c", "limits.charge_max_c", False),
    ("limits.discharge_min_c", "limits.discharge_max_c", False),
    ("balancing.stop_mv", "balancing.start_mv", False),
    ("balancing.resume_c", "balancing.pause_c", False),
    ("balancing.settle_s", "balancing.measure_every_s", False),
    ("charging.soc_min", "charging.soc_max", False),
    ("fan.off_c", "fan.on_c", True),
    ("service.scan_period_s", "standby.period_s", True),
)


def check_settings(settings: Settings, problems: Problems, *, wired: bool) -> None:
    _check_bounds(settings, problems)
    _check_order(settings, problems)


def _check_bounds(settings: Settings, problems: Problems) -> None:
    chemistry = CHEMISTRIES[settings.pack.chemistry]
    for name, (low, high) in chemistry.bounds.items():
        value = getattr(settings.limits, name)
        if not low <= value <= high:
            problems.drop(f"limits.{name}", f"{value:g} is outside {low:g} to {high:g}")


def _check_order(settings: Settings, problems: Problems) -> None:
    for lower, upper, may_equal in _ORDER:
        low, high = attrgetter(lower, upper)(settings)
        if low > high or (low == high and not may_equal):
            problems.add((lower, upper), f"{lower} ({low:g}) must be below {upper} ({high:g})")
