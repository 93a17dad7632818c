"""The controller's state, as others see it."""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from bmsd.core.controller import Controller
from bmsd.core.safety.faults import Block
from bmsd.core.sense.gauge import Gauge
from bmsd.core.sense.outlook import Stops
from bmsd.core.sense.wear import Suspect
from bmsd.core.state import CellState, Fault, Health, State

# Rules whose finding is about the cell itself, and not its wires or its charge.
_BLAMING = {"cell_collapse": "collapses under load", "cell_leak": "losing charge"}
_HINTING = {"early_end": "high resistance", "cell_behind": "far behind the others"}


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits) + 0.0  # never -0.0


def snapshot(controller: Controller, time: str, health: Health, pack_name: str | None) -> State:
    pack, planner, gauge = controller.pack, controller.planner, controller.gauge
    settings, outputs = controller.settings, controller.outputs
    faults, warnings = controller.faults, controller.warnings
    known = pack.valid and gauge.soc is not None
    stands_out = planner.charging.early and planner.charging.early.stands_out
    found = [each for each in faults + warnings if each.rule != "early_end" or stands_out]
    return State(
        id=settings.pack.id,
        time=time,
        mode=controller.mode,
        pack_v=round(sum(pack.cell_v), 3) if pack.valid else None,
        current_a=_rounded(pack.current_a, 3),
        spread_mv=round(1000 * (max(pack.cell_v) - min(pack.cell_v))) if pack.valid else None,
        charge=outputs.charge,
        load=outputs.load,
        cells=_cells(controller, known),
        faults=faults,
        warnings=warnings,
        trickle=outputs.trickle,
        fan=outputs.fan,
        charge_enabled=planner.switches.charge,
        load_enabled=planner.switches.load,
        balancing=planner.switches.balancing,
        balance_time_left_s=None
        if planner.jobs.running
        else _rounded(controller.wishes.time_left_s, 0),
        notice="" if Block.CHARGE in controller.permits.blocks else controller.wishes.notice,
        full_charge=planner.full_charge.running,
        full_charge_due_s=_rounded(planner.full_charge.due_s, 0),
        chemistry=settings.pack.chemistry,
        cell_min_v=settings.limits.cell_min_v,
        cell_max_v=settings.limits.cell_max_v,
        pack_name=pack_name,
        job=planner.jobs.state,
        health=health,
        **_figures(gauge, controller.times_s(), found, known=known),
    )


def gauged(state: State, gauge: Gauge, *, known: bool) -> State:
    """With the gauge's figures, for a state that no controller made."""
    estimator, known = gauge.estimator, known and gauge.soc is not None
    cells = tuple(
        replace(
            cell,
            soc=_rounded(estimator.cell_soc[i], 4) if known else None,
            bled_ah=round(gauge.totals.bled_ah[i], 5),
            bled_wh=round(gauge.totals.bled_wh[i], 4),
        )
        for i, cell in enumerate(state.cells)
    )
    # Nobody knows where the pack's own BMS opens its switches.
    figures = _figures(gauge, gauge.times_s(Stops()), state.faults + state.warnings, known=known)
    return replace(state, cells=cells, **figures)


def with_totals(state: State, totals: Sequence[float]) -> State:
    """With these in place of its own, in the order of `Totals.values`."""
    charged_wh, discharged_wh, cycles, *bled = totals
    cells = list(state.cells)
    for i, (ah, wh) in enumerate(zip(bled, bled[len(bled) // 2 :], strict=False)):
        if i < len(cells) and (ah or cells[i].bled_ah or cells[i].bled_wh):
            cells[i] = replace(cells[i], bled_ah=round(ah, 5), bled_wh=round(wh, 4))
    return replace(
        state,
        cells=tuple(cells),
        charged_wh=round(charged_wh, 2),
        discharged_wh=round(discharged_wh, 2),
        cycles=None if state.cycles is None else round(cycles, 3),
    )


def of_unknown_pack(state: State) -> State:
    """Without all that rests on a guess of the chemistry or the capacity."""
    return replace(
        state,
        cells=tuple(replace(cell, soc=None, soc_uncertainty=None) for cell in state.cells),
        soc=None,
        soc_uncertainty=None,
        capacity_ah=None,
        remaining_ah=None,
        soh=None,
        cycles=None,
        suspect_cell=None,
        suspect_reason="",
        full_charge=False,
        full_charge_due_s=None,
        time_to_full_s=None,
        time_to_empty_s=None,
        charged_wh=0.0,
        discharged_wh=0.0,
        chemistry="",
        pack_name=None,
        notice="",
    )


def _figures(
    gauge: Gauge,
    times_s: tuple[float | None, float | None],
    found: Sequence[Fault],
    *,
    known: bool,
) -> dict[str, Any]:
    estimator, totals = gauge.estimator, gauge.totals
    figures: dict[str, Any] = {
        "capacity_ah": _rounded(estimator.capacity_ah, 3),
        "charged_wh": round(totals.charged_wh, 2),
        "discharged_wh": round(totals.discharged_wh, 2),
        "cycles": round(totals.cycles, 3) if gauge.has_sensor else None,
        "soc": _rounded(gauge.soc, 4) if known else None,
    }
    if known:
        suspect = _named(found, _BLAMING) or gauge.suspect or _named(found, _HINTING)
        figures |= {
            "soc_uncertainty": _rounded(estimator.uncertainty, 4),
            "remaining_ah": _rounded(gauge.remaining_ah, 2),
            "soh": _rounded(gauge.soh, 3),
            "suspect_cell": suspect.cell if suspect else None,
            "suspect_reason": suspect.reason if suspect else "",
            "time_to_full_s": _rounded(times_s[0], 0),
            "time_to_empty_s": _rounded(times_s[1], 0),
        }
    return figures


def _named(found: Sequence[Fault], reasons: dict[str, str]) -> Suspect | None:
    named = (Suspect(f.cell, reasons[f.rule]) for f in found if f.cell and f.rule in reasons)
    return next(named, None)


def _cells(controller: Controller, known: bool) -> tuple[CellState, ...]:
    pack, gauge = controller.pack, controller.gauge
    socs, uncertainties = gauge.estimator.cell_soc, gauge.estimator.cell_uncertainty
    bleeding = controller.bleeding
    return tuple(
        CellState(
            n=i + 1,
            volts=_rounded(volts, 4),
            temp_c=_rounded(pack.cell_c[i], 1),
            soc=_rounded(socs[i], 4) if known else None,
            bleeding=i + 1 in bleeding,
            soc_uncertainty=_rounded(uncertainties[i], 4) if known else None,
            resistor_c=_rounded(pack.resistor_c[i], 1),
            bled_ah=round(gauge.totals.bled_ah[i], 5),
            bled_wh=round(gauge.totals.bled_wh[i], 4),
        )
        for i, volts in enumerate(pack.read_v)
    )
