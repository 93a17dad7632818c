"""The physics of each cell: it must move as its neighbours, the charge and the curve allow.

Between any moment of the last hour and now, while the pack is not being discharged,

    curve(soc - SMALLEST * out - doubt) - lag  <=  volts  <=  curve(soc + SMALLEST * in) + lag

where `soc` is what the cell read then, `in` and `out` are the charge counted since, and `lag` is
what the cell's own resistance makes of the change in current. A fall that the other cells share
is no cell's fault. A cell under the floor is losing charge, and one over the ceiling is not of
this chemistry. Nor is one whose rise quickens by more than any part of the curve can explain,
whatever its resistance. Each allowance is wide enough for a worn, cold or mismatched pack.
"""

from itertools import pairwise
from statistics import median

from bmsd.core.safety.checks.history import (
    DOWN,
    LAGS,
    RECOVERS_TO,
    RISE_V,
    SMALLEST,
    UP,
    History,
    Span,
)
from bmsd.core.safety.protection import Finding, Findings
from bmsd.core.sense.pack import Pack

FALL_V, FALL_SHARE = 0.01, 0.015
WARMED = 0.5  # of its resistance may go as one cell warms ahead of the others
OWN_BALANCER_A, OWN_ACTIVE_A = 0.1, 1.0  # a pack's own BMS; the larger takes only from high cells
LFP_SETTLES_TO, HELD = 0.95, 0.5  # above this it falls back for hours, once the current halves
RISE_SHARE = 0.03
LEAST_SHARE = 0.002
_NO_CEILING = "lfp", "custom"  # a plateau tells nothing, nor does a curve that is a guess


def judge(past: History, pack: Pack) -> Findings:
    return _falls(past, pack) | _rise(past, pack) if past.sample(pack) else {}


def _falls(past: History, pack: Pack) -> Findings:
    found: Findings = {}
    for span in past.spans if len(pack.cell_v) > 1 else ():  # a lone cell has no neighbours
        falls_v = [then - volts for then, volts in zip(span.low_v, pack.cell_v, strict=True)]
        if max(falls_v) - max(0.0, min(falls_v)) <= FALL_V:
            continue
        shared_v = max(0.0, sorted(falls_v)[len(falls_v) // 2 - 1])  # the middle of the others
        for i, volts in enumerate(pack.cell_v):
            if falls_v[i] - shared_v <= FALL_V or span.start_s < past.since_s[DOWN][i]:
                continue
            if volts + shared_v < _floor_v(past, pack, span, i):
                minutes = (pack.time_s - span.start_s) / 60
                detail = f"it fell {1000 * falls_v[i]:.0f} mV in {minutes:.0f} minutes"
                found["cell_leak", i + 1] = Finding(volts, detail=detail, fleeting=True)
    return found


def _floor_v(past: History, pack: Pack, span: Span, i: int) -> float:
    model, now, hours = past.model, past.spans[-1], (pack.time_s - span.start_s) / 3600
    high, counted = pack.cell_v[i] > median(pack.cell_v), past.shares[i] - span.shares[i]
    own_a = OWN_ACTIVE_A if high else OWN_BALANCER_A
    then_v, kept_a = span.low_v[i], min(counted * past.capacity_ah / hours, pack.current_a or 0.0)
    if model.chemistry == "lfp" and kept_a - own_a <= HELD * span.high_a:
        then_v = min(then_v, model.ocv_v(LFP_SETTLES_TO, hysteresis=1))
    lost = FALL_SHARE + own_a * hours / past.capacity_ah
    lost -= counted / 2 if counted > 0 else counted * SMALLEST
    soc = model.soc_at(then_v)
    (curve_v, gap_v), (lower_v, _) = model.point(soc), model.point(soc - max(0.0, lost))
    turned_v = 2 * gap_v if high or counted < -LEAST_SHARE else 0.0
    ohmic_a = max(0.0, span.least_a - (1 - WARMED) * now.least_a) + past.fed_a[i]
    eased_a = max(0.0, span.high_a - now.least_a, span.lagged_a - now.low_a)
    lag_v = past.ohms.each[i] * (ohmic_a + LAGS * eased_a)
    return then_v - FALL_V - (curve_v - lower_v) - turned_v - lag_v


def _rise(past: History, pack: Pack) -> Findings:
    """Of the two highest cells, since the first may be there by its resistance alone."""
    if past.model.chemistry in _NO_CEILING:
        return {}
    for i in sorted(range(len(pack.cell_v)), key=lambda i: -pack.cell_v[i])[:2]:
        volts = pack.cell_v[i]
        spans = [span for span in past.spans if span.start_s >= past.since_s[UP][i]]
        for before, span in pairwise(spans[:1] + spans):
            counted, then_v = past.shares[i] - span.end_shares[i], span.high_v[i]
            if volts - then_v <= RISE_V or counted < LEAST_SHARE:
                continue
            if _is_over_ceiling(past, span, i, volts) or _is_at_knee(past, before, span, i, volts):
                like = ", as full LiFePO4 does" if 3.2 < then_v < 3.65 else ""
                detail = f"it rose from {then_v:.2f} to {volts:.2f} V on "
                detail += f"{counted * past.capacity_ah:.2f} Ah{like}"
                return {("chemistry", i + 1): Finding(volts, detail=detail)}
    return {}


def _is_over_ceiling(past: History, span: Span, i: int, volts: float) -> bool:
    model, ohms, counted = past.model, past.ohms.each[i], past.shares[i] - span.end_shares[i]
    doubt_v = RISE_V + ohms * (1 + LAGS) * max(0.0, past.spans[-1].high_a - span.low_a)
    if volts <= span.high_v[i] + doubt_v:  # the usual case, and a cheap one
        return False
    for lift_v in (0.0, ohms * LAGS * max(0.0, span.low_a)):  # what the current added even then
        soc = max(RECOVERS_TO, model.soc_at(span.high_v[i] - lift_v + doubt_v))
        soc += RISE_SHARE + counted * span.smallness[i]
        if soc >= 1 or volts <= model.ocv_v(soc) + lift_v:
            return False
    return True


def _is_at_knee(past: History, before: Span, span: Span, i: int, volts: float) -> bool:
    """Under a steady current, polarisation and an empty cell's climb only ever slow down."""
    if (earlier := span.end_shares[i] - before.end_shares[i]) <= 0:
        return False
    slope_v = max(0.0, span.high_v[i] - before.high_v[i]) / earlier
    slope_v += past.steepest_v * span.smallness[i]
    more_a = max(0.0, past.spans[-1].high_a - min(before.least_a, span.least_a))
    doubt_v = RISE_V + past.ohms.each[i] * (1 + LAGS) * more_a
    return volts - span.high_v[i] > doubt_v + slope_v * (past.shares[i] - span.end_shares[i])
