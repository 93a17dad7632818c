"""What a board's balancer takes from its cells."""

from bmsd.settings.own_bms import ACTIVE_LEAST_A
from drivers.bms.sample import Sample

LEAST_SPREAD_V = 0.005  # some firmware may say "on" of a balancer that is only enabled


def drawn_a(sample: Sample, bleed_a: float = 0.0) -> dict[int, float]:
    """By cell. An active balancer tells neither cell nor current, so the least is counted."""
    if not sample.active_balancer:
        return dict.fromkeys(sample.balancing or (), bleed_a)
    highest_v = max(sample.cell_v)
    if sample.balancer_on and highest_v - min(sample.cell_v) > LEAST_SPREAD_V:
        return {sample.cell_v.index(highest_v) + 1: ACTIVE_LEAST_A}
    return {}
