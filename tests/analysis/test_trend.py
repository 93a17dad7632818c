import pytest

from bmsd.analysis.diagnosis import CellDiagnosis, Diagnosis, Estimate
from bmsd.analysis.trend import Measured, trend_of
from bmsd.store.records import Visit

SAME = Estimate(1.0, 0.98, 1.02)


def visit(id, capacity=SAME, resistance=SAME, bled_ah=(0, 0, 0)):
    second = CellDiagnosis(n=2, capacity_ratio=capacity, resistance_ratio=resistance)
    kind = {"chemistry": "lfp", "cells": 3, "capacity_ah": 20}
    return Measured(
        Visit(id=id, pack="Blue", started="", open=False, duration_s=1, **kind),
        Diagnosis(verdict="healthy", cells=(second,)),
        bled_ah,
    )


@pytest.mark.parametrize(
    ("history", "kinds"),
    [
        ([visit(1), visit(2)], []),
        ([visit(1), visit(2, capacity=Estimate(0.9, 0.88, 0.92))], ["capacity"]),
        ([visit(1), visit(2, capacity=Estimate(0.9, 0.8, 1.0))], []),  # within its bounds
        ([visit(1), visit(2, capacity=Estimate(None, 0.5, None))], []),
        ([visit(1, capacity=Estimate(0.8, 0.78, 0.82)), visit(2)], []),  # it was replaced
        ([visit(1), visit(2, resistance=Estimate(1.3, 1.2, 1.4))], ["resistance"]),
        ([visit(1), visit(2, resistance=Estimate(1.1, 1.08, 1.12))], []),
        ([visit(1, bled_ah=(1, 0, 1)), visit(2)], []),  # one balance mended it
        ([visit(1, bled_ah=(1, 0, 1)), visit(2), visit(3, bled_ah=(0.6, 0, 0.7))], ["bleeding"]),
    ],
)
def test_only_a_real_change_for_the_worse_is_a_warning(history, kinds):
    assert [(w.cell, w.kind) for w in trend_of(history).warnings] == [(2, kind) for kind in kinds]
