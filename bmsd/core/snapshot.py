"""The controller's state, as others see it."""

from msgspec.structs import replace

from bmsd.core.controller import Controller
from bmsd.core.safety.faults import Block
from bmsd.core.sense.gauge import Gauge
from bmsd.core.state import CellState, Health, State


def _rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits) + 0.0  # never -0.0


def snapshot(controller: Controller, time: str, health: Health, pack_name: str | None) -> State:
    pack, planner, gauge = controller.pack, controller.planner, controller.gauge
    settings, outputs, estimator = controller.settings, controller.outputs, gauge.estimator
    known = pack.valid and gauge.soc is not None
    return State(
        id=settings.pack.id,
        time=time,
        mode=controller.mode,
        pack_v=round(sum(pack.cell_v), 3) if pack.valid else None,
        current_a=_rounded(pack.current_a, 3),
        soc=_rounded(gauge.soc, 4) if known else None,
        spread_mv=round(1000 * (max(pack.cell_v) - min(pack.cell_v))) if pack.valid else None,
        charge=outputs.charge,
        load=outputs.load,
        cells=_cells(controller, known),
        faults=controller.faults,
        warnings=controller.warnings,
        trickle=outputs.trickle,
        fan=outputs.fan,
        charge_enabled=planner.switches.charge,
        load_enabled=planner.switches.load,
        balancing=planner.switches.balancing,
        balance_time_left_s=None
        if planner.jobs.running
        else _rounded(controller.wishes.time_left_s, 0),
        notice="" if Block.CHARGE in controller.permits.blocks else controller.wishes.notice,
        soc_uncertainty=_rounded(estimator.uncertainty, 4) if known else None,
        capacity_ah=_rounded(estimator.capacity_ah, 3),
        time_to_full_s=_rounded(estimator.time_to_full_s, 0) if known else None,
        time_to_empty_s=_rounded(estimator.time_to_empty_s, 0) if known else None,
        charged_wh=round(estimator.charged_wh, 2),
        discharged_wh=round(estimator.discharged_wh, 2),
        chemistry=settings.pack.chemistry,
        cell_min_v=settings.limits.cell_min_v,
        cell_max_v=settings.limits.cell_max_v,
        pack_name=pack_name,
        job=planner.jobs.state,
        health=health,
    )


def gauged(state: State, gauge: Gauge, *, known: bool) -> State:
    """With the gauge's figures, for a state that no controller made."""
    estimator, known = gauge.estimator, known and gauge.soc is not None
    cells = tuple(
        replace(
            cell,
            soc=_rounded(estimator.cell_soc[i], 4) if known else None,
            bled_ah=round(gauge.bled_ah[i], 6),
            bled_wh=round(gauge.bled_wh[i], 4),
        )
        for i, cell in enumerate(state.cells)
    )
    return replace(
        state,
        cells=cells,
        soc=_rounded(gauge.soc, 4) if known else None,
        soc_uncertainty=_rounded(estimator.uncertainty, 4) if known else None,
        capacity_ah=_rounded(estimator.capacity_ah, 3),
        time_to_full_s=_rounded(estimator.time_to_full_s, 0) if known else None,
        time_to_empty_s=_rounded(estimator.time_to_empty_s, 0) if known else None,
        charged_wh=round(estimator.charged_wh, 2),
        discharged_wh=round(estimator.discharged_wh, 2),
    )


def of_unknown_pack(state: State) -> State:
    """Without all that rests on a guess of the chemistry or the capacity."""
    return replace(
        state,
        cells=tuple(replace(cell, soc=None, soc_uncertainty=None) for cell in state.cells),
        soc=None,
        soc_uncertainty=None,
        capacity_ah=None,
        time_to_full_s=None,
        time_to_empty_s=None,
        charged_wh=0.0,
        discharged_wh=0.0,
        chemistry="",
        pack_name=None,
        notice="",
    )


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
            bled_ah=round(gauge.bled_ah[i], 5),
            bled_wh=round(gauge.bled_wh[i], 4),
        )
        for i, volts in enumerate(pack.read_v)
    )
