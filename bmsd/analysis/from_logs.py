"""Diagnosis of logs."""

from collections.abc import Sequence

import numpy as np

from bmsd.analysis.diagnosis import Diagnosis, Premises, examine
from bmsd.analysis.diagnosis.gathering import Block
from bmsd.analysis.diagnosis.series import Series
from bmsd.analysis.logs import Log, Recording, blocks, guess_pack
from bmsd.settings.schema import Settings


def examine_logs(
    logs: Sequence[Log], settings: Settings, *, chemistry_given: bool = True, rated: bool = True
) -> tuple[Diagnosis, Series]:
    """The logs follow each other in time. Unless `rated`, the capacity is only a rough scale."""
    not_cells = {each.cell: each.value_v for log in logs for each in log.account.not_cells}
    premises = Premises(
        rated=rated,
        sign_settled=all(log.account.sign_settled for log in logs if log.has_current),
        averaged=any(log.meaning.cells.averaged for log in logs),
        not_cells=tuple(not_cells.items()),
        other_chemistries=() if chemistry_given else guess_pack(logs).rivals,
        watched=any(log.meaning.watched for log in logs),
        active_balancer=any(log.meaning.active_balancer for log in logs),
    )
    return examine(map(_block, blocks(logs)), settings, premises)


def _block(log: Recording) -> Block:
    extremes = np.column_stack([log.highest_v, log.lowest_v, log.hottest_c])
    readings = log.time_s, log.current_a, log.cell_v, log.temps_c, log.bled_ah
    return Block(*readings, log.gap, extremes, log.balancing)
