"""Fills in what the file leaves out. A default gives way to the values that the file does give."""

from typing import Any

from msgspec import Struct, structs

from bmsd.settings.balancing import Balancing, Standby
from bmsd.settings.chemistry import CHEMISTRIES, Preset
from bmsd.settings.documents import Tree
from bmsd.settings.hardware import Hardware
from bmsd.settings.schema import Fan, Pack, Service
from bmsd.settings.sensing import Span

LATCH_SHARE = 0.6  # of the hardware latch's time-out that may pass between two scans
_CHARGE_C, _DISCHARGE_C = 1.0, 2.0
_SENSOR_SHARE = 0.9  # of its range, which leaves room to see the limit passed


def fill_defaults(tree: Tree, pack: Pack) -> None:
    """Everything but the wiring, which must be there already, and the current limits."""
    for section in ("limits", "charging", "balancing", "service", "standby", "fan"):
        tree.setdefault(section, {})
    presets = CHEMISTRIES[pack.chemistry].presets
    preset = next((each for each in presets if _has_room(tree, each)), next(iter(presets), None))
    if preset:
        _limits(tree["limits"], preset)
    _working_voltages(tree, preset or _custom_preset(tree["limits"]))
    _strategy(tree["balancing"], tree["hardware"])
    _gaps(tree)
    tree["service"].setdefault("state_dir", f"/var/lib/bmsd/{pack.id}")
    tree["service"].setdefault("socket", f"/run/bmsd/{pack.id}/control.sock")


def fill_current_limits(limits: Tree, pack: Pack, span: Span | None) -> None:
    for name, rate_c in (("charge_max_a", _CHARGE_C), ("discharge_max_a", _DISCHARGE_C)):
        if span is None:
            limits[name] = None
        else:
            amps = max(rate_c * pack.capacity_ah, 2 * span.least_a)
            amps = min(amps, span.rated_a, _SENSOR_SHARE * span.most_a)
            limits.setdefault(name, max(float(f"{amps:.3g}"), 0.001))


def _default(section: type[Struct], name: str) -> Any:
    return next(field.default for field in structs.fields(section) if field.name == name)


def _under(section: Tree, name: str, usual: float, ceiling: float) -> float:
    """Defaults a key to its usual value, unless that would pass the ceiling."""
    return float(section.setdefault(name, round(min(usual, ceiling), 4)))


def _limits(limits: Tree, preset: Preset) -> None:
    limits.setdefault("cell_max_v", preset.cell_max_v)
    min_v = limits.setdefault("cell_min_v", preset.cell_min_v)
    deep_v = _under(limits, "cell_deep_v", preset.cell_deep_v, max(min_v - 0.1, min_v / 2))
    _under(limits, "cell_floor_v", preset.cell_floor_v, max(deep_v - 0.1, deep_v / 2))
    coldest_c = limits.setdefault("discharge_min_c", preset.discharge_min_c)
    hottest_c = limits.setdefault("discharge_max_c", preset.discharge_max_c)
    limits.setdefault("charge_min_c", max(preset.charge_min_c, coldest_c))
    _under(limits, "charge_max_c", preset.charge_max_c, hottest_c)


def _has_room(tree: Tree, preset: Preset) -> bool:
    """Whether the voltages that the file gives stay in order among this preset's."""
    trial = {name: dict(tree[name]) for name in ("limits", "charging", "balancing")}
    _limits(trial["limits"], preset)
    _working_voltages(trial, preset)
    charging, top_v = trial["charging"], trial["limits"]["cell_max_v"]
    in_order = charging["restart_v"] < charging["full_v"] <= charging["stop_v"] < top_v
    return bool(in_order and trial["balancing"]["min_v"] < top_v)


def _custom_preset(limits: Tree) -> Preset:
    top_v, min_v = limits["cell_max_v"], limits["cell_min_v"]
    middle_v = (top_v + min_v) / 2
    return Preset(top_v, top_v - 0.04, top_v - 0.1, top_v - 0.2, middle_v, min_v, 0, 0)


def _working_voltages(tree: Tree, preset: Preset) -> None:
    top_v, min_v = tree["limits"]["cell_max_v"], tree["limits"]["cell_min_v"]
    charging = tree["charging"]

    def step_down(name: str, usual_v: float, from_v: float, gap_v: float) -> float:
        # In a narrow window the steps shrink, so that all of them stay above cell_min_v.
        gap_v = min(gap_v, abs(from_v - min_v) / 2, abs(from_v) / 2)
        return _under(charging, name, usual_v, from_v - gap_v)

    stop_v = step_down("stop_v", preset.stop_v, top_v, preset.cell_max_v - preset.stop_v)
    full_v = step_down("full_v", preset.full_v, stop_v, 0.05)
    step_down("restart_v", preset.restart_v, full_v, 0.08)
    usual_v = max(preset.balance_min_v, min_v + 0.05)
    _under(tree["balancing"], "min_v", usual_v, max(stop_v - 0.05, (stop_v + min_v) / 2))


def _strategy(balancing: Tree, hardware: Tree) -> None:
    if hardware["bleed"]:
        has_current = hardware["current"].get("sensor") != "none"
        balancing.setdefault("strategy", "budget" if has_current else "hysteresis")
    elif hardware.get("cell_charge"):
        balancing.setdefault("strategy", "cell-charge")
    elif hardware.get("converters"):
        balancing.setdefault("strategy", "transfer")
    elif balancing.setdefault("strategy", "hysteresis") == "hysteresis":
        balancing.setdefault("auto", False)  # a bench that only watches


def _gaps(tree: Tree) -> None:
    balancing, fan = tree["balancing"], tree["fan"]
    if "start_mv" in balancing:
        _under(balancing, "stop_mv", _default(Balancing, "stop_mv"), balancing["start_mv"] / 2)
    if "pause_c" in balancing:
        _under(balancing, "resume_c", _default(Balancing, "resume_c"), balancing["pause_c"] - 10)
    if "on_c" in fan:
        _under(fan, "off_c", _default(Fan, "off_c"), fan["on_c"] - 2)
    timeout_s = tree["hardware"].get("latch_timeout_s") or _default(Hardware, "latch_timeout_s")
    scan_s = tree["service"].get("scan_period_s") or _default(Service, "scan_period_s")
    usual_s = min(_default(Standby, "period_s"), round(LATCH_SHARE * timeout_s, 4))
    tree["standby"].setdefault("period_s", max(usual_s, scan_s))
