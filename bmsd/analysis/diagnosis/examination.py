"""From readings to a diagnosis: danger first, then the measurements, then the verdict."""

from collections.abc import Iterable, Iterator

import numpy as np
from msgspec import Struct, structs

from bmsd.analysis.diagnosis.found import Measurements
from bmsd.analysis.diagnosis.gathering import Block, Readings, blocks_of, collect
from bmsd.analysis.diagnosis.hazards import Lookout
from bmsd.analysis.diagnosis.judge import judge
from bmsd.analysis.diagnosis.leaking import fast_leaks
from bmsd.analysis.diagnosis.levels import TypicalCurve
from bmsd.analysis.diagnosis.measurements import MIN_ROWS, measure
from bmsd.analysis.diagnosis.phrases import cell_list, figure
from bmsd.analysis.diagnosis.propping import allow_for_balancer, without_shuttling
from bmsd.analysis.diagnosis.result import Diagnosis, Hazard, rounded
from bmsd.analysis.diagnosis.series import Series, unknowns_allowed
from bmsd.analysis.diagnosis.watching import overcharged_v
from bmsd.analysis.diagnosis.words import summarise
from bmsd.core.state import NOTICE
from bmsd.settings.chemistry import CHEMISTRIES
from bmsd.settings.schema import ChemistryName, Settings

_CONTRADICTED = (0.35, 1.4)  # capacity over the rating, beyond which the rating is in question
WATCHED_NOTE = f"These readings are from the pack's own BMS: {NOTICE}."


class Premises(Struct, frozen=True, kw_only=True):
    """How far the settings and the readings may be taken at their word."""

    rated: bool = True  # else the settings' capacity is only a rough scale
    sign_settled: bool = False  # something other than the steps has settled the current's sign
    averaged: bool = False  # the one cell is a pack's voltage over its count
    not_cells: tuple[tuple[int, float | None], ...] = ()  # channels, and what each reads
    hazards: tuple[Hazard, ...] = ()  # that the daemon itself met
    other_chemistries: tuple[ChemistryName, ...] = ()  # that would fit the readings too
    watched: bool = False  # they came from the pack's own BMS
    active_balancer: bool = False  # what was bled from one cell went into another
    capacity_tested: bool = False  # they hold a capacity test that ran to its end


_AS_GIVEN = Premises()


def diagnose(rows: Iterable[Readings], settings: Settings) -> Diagnosis:
    """Reads the rows once, in bounded memory. Their time must not go backwards."""
    return examine(blocks_of(rows), settings)[0]


def examine(
    blocks: Iterable[Block], settings: Settings, premises: Premises = _AS_GIVEN
) -> tuple[Diagnosis, Series]:
    with unknowns_allowed():
        lookout = Lookout(settings, premises.other_chemistries)
        whole = collect(map(lookout.see, blocks), settings.pack.cells, settings.pack.capacity_ah)
        hazards, series = lookout.hazards(), whole
        codes = {hazard.code for hazard in hazards}
        hazards += tuple(hazard for hazard in premises.hazards if hazard.code not in codes)
        if hazards:  # a pack in trouble follows no model
            before = int(np.searchsorted(whole.time_s, min(hazard.time_s for hazard in hazards)))
            series = whole.part(0, before) if before >= MIN_ROWS else whole
        series = _rescaled(series, settings)
        series, shuttled_ah = (
            without_shuttling(series) if premises.active_balancer else (series, None)
        )
        found = measure(series, settings, premises.sign_settled or bool(hazards))
        if shuttled_ah is not None and shuttled_ah.any():
            allow_for_balancer(found, series, shuttled_ah, TypicalCurve(settings))
        lookout.flags.excuse(found, series.scale_ah)
        found.full_cycle |= premises.capacity_tested
        hazards = hazards or fast_leaks(found, float(series.time_s[-1]))
        rated_ah = (
            _rating(found, settings.pack.capacity_ah, series.scale_ah) if premises.rated else None
        )
        if not premises.rated and np.isfinite(found.capacity_ah[0]).any():
            found.notes.append("To judge wear that all cells share, give --capacity-ah.")
        if len(series.table) < len(whole.table):
            found.notes.append("The figures rest on the readings before the first hazard.")
        for note in (*lookout.doubts(), *_doubts(found, premises)):
            found.doubt(note)
        if premises.other_chemistries and not hazards:
            _doubt_overcharge(found, whole, (settings.pack.chemistry, *premises.other_chemistries))
        found.notes += [WATCHED_NOTE] * premises.watched
        diagnosis = structs.replace(
            judge(found, series, rated_ah, hazards),
            watched=premises.watched,
            unread=_unread(found, premises),
            chemistry=settings.pack.chemistry,
            charged_ah=rounded(whole.passed_ah[0]),
            discharged_ah=rounded(whole.passed_ah[1]),
        )
    return structs.replace(diagnosis, summary=summarise(diagnosis)), whole


def _unread(found: Measurements, premises: Premises) -> tuple[int, ...]:
    return tuple(n for n in found.unread if not dict(premises.not_cells).get(n))


def _doubts(found: Measurements, premises: Premises) -> Iterator[str]:
    for n, volts in premises.not_cells:
        if volts:
            yield f"Channel {n} reads {volts:.3g} V, which no cell can: check what it is wired to."
    if unread := _unread(found, premises):
        yield (
            f"{cell_list(unread).capitalize()} gave no usable voltage. A dead cell reads like an "
            "open sense wire: use a multimeter before charging."
        )
    if premises.averaged:
        yield "The log has only the pack's voltage, which hides any one bad cell."


def _doubt_overcharge(
    found: Measurements, series: Series, fitting: Iterable[ChemistryName]
) -> None:
    """A voltage that is a danger to only some of the chemistries that fit."""
    lowest = min(fitting, key=overcharged_v)
    over = np.count_nonzero(series.volts > overcharged_v(lowest), axis=0) >= 3
    if over.any():
        found.doubt(
            f"If this pack is {CHEMISTRIES[lowest].title}, "
            f"{cell_list((np.flatnonzero(over) + 1).tolist())} went far over full: "
            "check its label before charging, and give --chemistry."
        )


def _rescaled(series: Series, settings: Settings) -> Series:
    """With the capacity that the readings suggest, if that is clearly not the one given."""
    read = np.flatnonzero(np.isfinite(series.volts[0]))
    if not len(read) or len(series.table) < MIN_ROWS or series.gaps.any():
        return series
    curve = TypicalCurve(settings)
    stepped = [ohms for step in series.steps if (ohms := np.nanmedian(step.ohms)) > 0]
    for _ in range(3):
        ohms = np.median(stepped) if stepped else curve.typical_ohm_ah / series.scale_ah
        scale = curve.scale(series.only(read), np.full(len(read), ohms))
        passed = float(np.ptp(series.charge_ah)) / series.scale_ah
        share = max(scale.capacity_ah / series.scale_ah, passed)
        if not (passed > 1.3 or 1.9 < share < 20 or (share < 0.6 and scale.capacity_error < 0.2)):
            break
        series = structs.replace(series, scale_ah=share * series.scale_ah)
    return series


def _rating(found: Measurements, rated_ah: float, suggested_ah: float) -> float | None:
    """The rating, unless the pack clearly holds far more. Far less may also be true."""
    _, low_ah, high_ah = np.nanmedian(found.capacity_ah, axis=1)
    if low_ah > _CONTRADICTED[1] * rated_ah or suggested_ah > 2.5 * rated_ah:
        held = f"at least {figure(low_ah)} Ah" if low_ah > rated_ah else "several times more"
        found.doubt(
            f"The pack holds {held}, so {rated_ah:g} Ah cannot be its rating "
            "and was set aside. Give the whole pack's: one can's times the cans in parallel."
        )
        return None
    if high_ah < _CONTRADICTED[0] * rated_ah:
        found.doubt(
            f"The pack holds at most {figure(high_ah)} Ah. Check that {rated_ah:g} Ah is its "
            "rating, and the unit of the current, before acting on this."
        )
    return rated_ah
