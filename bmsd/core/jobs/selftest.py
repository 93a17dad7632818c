"""Works each output in turn and looks for its effect."""

from statistics import fmean

from msgspec.structs import replace

from bmsd.core.faults import Block
from bmsd.core.jobs.job import Job, JobError, Steps
from bmsd.core.plan import Plan

PASS, FAIL, UNTESTABLE = "pass", "fail", "cannot be tested with this wiring"
SAMPLES = 5
LEAST_STEP_V = 0.001
CLEAR_STEP_V = 0.008  # if one channel shows this much, a sound one cannot show nothing
WARM_S, WARM_K = 30.0, 1.0
SWITCH_S = 1.5
PATIENCE_S = 5.0

_OFF = Plan(charge=False, load=False, wake_s=0.05)
Verdict = tuple[str, str]  # and the evidence


def selftest(job: Job) -> Steps[str]:
    hardware = job.view.settings.hardware
    parts: list[dict[str, str]] = []
    count = 3 + len(hardware.bleed) + len(hardware.cell_charge) + len(hardware.converters)

    def begin(part: str) -> None:
        job.report(part, (0.0, 1.0), len(parts) / count, 1.0 * (count - len(parts)) + 3)

    def note(verdict: Verdict) -> None:
        parts.append({"part": job.phase, "result": verdict[0], "detail": verdict[1]})
        job.result["parts"] = list(parts)

    begin("hardware latch")
    yield _OFF
    note((yield from _latch(job)))
    if parts[0]["result"] != FAIL:  # else nothing may be switched on
        steps_v: list[float] = []
        for part, cell, plan in _channels(job):
            begin(part)
            note((yield from _channel(job, cell, plan, steps_v)))
        if max(steps_v, default=0.0) > CLEAR_STEP_V:
            for entry in parts:
                if entry["detail"] == _NO_STEP and entry["part"].startswith("bleeder"):
                    entry["result"] = FAIL
        for name in ("charge", "load"):
            begin(f"{name} switch")
            note((yield from _switch(job, name)))
    if failed := [f"{p['part']} ({p['detail']})" for p in parts if p["result"] == FAIL]:
        raise JobError(f"failed: {', '.join(failed)}")
    passed = sum(p["result"] == PASS for p in parts)
    return f"{passed} parts passed and {len(parts) - passed} cannot be tested"


_NO_STEP = "the cell's voltage did not move"


def _channels(job: Job) -> list[tuple[str, int, Plan]]:
    hardware, found = job.view.settings.hardware, []
    for n in range(1, len(hardware.bleed) + 1):
        found.append((f"bleeder {n}", n, replace(_OFF, bleed=frozenset({n}))))
    for n in range(1, len(hardware.cell_charge) + 1):
        found.append((f"relay {n}", n, replace(_OFF, cell_charge=frozenset({n}))))
    for n in range(1, len(hardware.converters) + 1):
        found.append((f"converter {n}", n, replace(_OFF, transfer=frozenset({(n, n + 1)}))))
    return found


def _armed(job: Job) -> Steps[None]:
    while not job.view.armed:  # a latch that will not arm is a fault, which ends the job
        yield _OFF


def _latch(job: Job) -> Steps[Verdict]:
    view, hardware = job.view, job.view.settings.hardware
    yield from _armed(job)
    if not (hardware.pins.heartbeat and hardware.pins.latch_sense and hardware.pins.latch_arm):
        return UNTESTABLE, "it needs the heartbeat, arm and sense pins"
    start_s = view.time_s
    while view.reading.latch_armed:
        if view.time_s - start_s > 1.5 * hardware.latch_timeout_s:
            return FAIL, "it stayed armed without a heartbeat"
        yield replace(_OFF, heartbeat=False)
    took_s = view.time_s - start_s
    yield _OFF
    yield from _armed(job)
    return PASS, f"tripped {took_s:.1f} s after the heartbeat stopped"


def _sample(job: Job, cell: int, plan: Plan) -> Steps[list[float]]:
    """Raw voltages while `plan` is in effect; fewer than asked if protection withholds it."""
    view, samples = job.view, list[float]()
    wanted = plan.bleed, plan.cell_charge, plan.transfer
    end_s = view.time_s + PATIENCE_S
    while len(samples) < SAMPLES and view.time_s < end_s:
        yield plan
        applied, volts = view.applied, view.reading.cell_v[cell - 1]
        if volts is not None and (applied.bleed, applied.cell_charge, applied.transfer) == wanted:
            samples.append(volts)
    return samples


def _channel(job: Job, cell: int, plan: Plan, steps_v: list[float]) -> Steps[Verdict]:
    view = job.view
    if job.blocks & (Block.CHARGE if plan.cell_charge else Block.BALANCE) or job.empty:
        return UNTESTABLE, "a fault or an empty cell forbids it"
    off_v = yield from _sample(job, cell, _OFF)
    on_v = yield from _sample(job, cell, plan)
    if min(len(off_v), len(on_v)) < SAMPLES:
        return UNTESTABLE, "protection kept it off"
    step_v = (fmean(off_v[1:]) - fmean(on_v)) * (-1 if plan.cell_charge else 1)
    steps_v.append(step_v)
    if step_v > max(LEAST_STEP_V, 2 * (max(off_v[1:]) - min(off_v[1:]))):
        return PASS, f"moved the cell by {1000 * step_v:.0f} mV"
    start_c, end_s = view.resistor_c[cell - 1], view.time_s + WARM_S
    if start_c is None or not plan.bleed:
        return UNTESTABLE, _NO_STEP
    while view.time_s < end_s:
        yield replace(plan, wake_s=1.0)
        # A resistor that was already stuck on also warms, but so it does with the channel off.
        if (view.resistor_c[cell - 1] or start_c) > start_c + WARM_K:
            return (yield from _stops_warming(job, cell))
    return FAIL, "neither the cell nor the resistor responds: it is open, or stuck on"


def _stops_warming(job: Job, cell: int) -> Steps[Verdict]:
    view, peak_c = job.view, 0.0
    for second_half in (False, True):
        end_s = view.time_s + WARM_S / 2
        while view.time_s < end_s:
            yield replace(_OFF, wake_s=1.0)
        now_c = view.resistor_c[cell - 1] or 0.0
        if second_half and now_c > peak_c + WARM_K / 4:
            return FAIL, "the resistor goes on warming when switched off: it is stuck on"
        peak_c = now_c
    return PASS, "warmed its resistor"


def _switch(job: Job, name: str) -> Steps[Verdict]:
    view, charge = job.view, name == "charge"
    hardware = view.settings.hardware
    if getattr(hardware.pins, name) is None or hardware.current.sensor == "none":
        return UNTESTABLE, "it needs the switch and a current sensor"

    def flows_with(plan: Plan) -> Steps[bool]:
        end_s = view.time_s + SWITCH_S
        while view.time_s < end_s:
            yield plan
        return view.charging if charge else view.discharging

    if (yield from flows_with(_OFF)):
        return FAIL, "current flows while it is off"
    if not getattr(job.switches, name) or job.blocks & (Block.CHARGE if charge else Block.LOAD):
        return UNTESTABLE, "the operator or a fault keeps it off"
    if not (yield from flows_with(replace(_OFF, **{name: True}))):
        return UNTESTABLE, f"no current flows; connect a {'charger' if charge else 'load'}"
    if (yield from flows_with(_OFF)):
        return FAIL, "current goes on after it is switched off"
    return PASS, "starts and stops the current"
