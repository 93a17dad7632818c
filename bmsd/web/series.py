"""Reduces readings to as many points as a chart can show."""

from collections.abc import Iterable
from itertools import groupby

from bmsd.store.rows import Sample

BUCKETS = 240


def chart_series(samples: Iterable[Sample], start_s: float, end_s: float) -> dict[str, object]:
    """Keeps each bucket's lowest and highest cell voltage, so that no sag or peak is lost."""
    bucket_s = max(end_s - start_s, 1.0) / BUCKETS
    shown = (sample for sample in samples if sample.time_s >= start_s)
    points: list[Sample] = []
    for _, group in groupby(shown, key=lambda sample: sample.time_s // bucket_s):
        bucket = list(group)
        extremes = {
            min(bucket, key=lambda sample: min(_known(sample.cell_v), default=0.0)),
            max(bucket, key=lambda sample: max(_known(sample.cell_v), default=0.0)),
        }
        points += sorted(extremes, key=lambda sample: sample.time_s)
    return {
        "time_s": [round(point.time_s, 1) for point in points],
        "cell_v": [point.cell_v for point in points],
        "current_a": [point.current_a for point in points],
        "soc": [point.soc for point in points],
        "hottest_c": [max(_known(point.temps_c), default=None) for point in points],
    }


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]
