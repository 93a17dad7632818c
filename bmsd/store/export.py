"""Stored readings as the CSV that replay and diagnose read."""

from collections.abc import Callable, Iterable, Iterator

from bmsd.store.records import NoRecordError, Visit
from bmsd.store.rows import Sample


def csv_lines(read: Callable[[], Iterable[Sample]], visit: Visit | None = None) -> Iterator[str]:
    """Numbers only, so no name or note can reach a spreadsheet as a formula.

    `read` is called twice: a sensor that never gave a value gets no column, since an empty one
    would replay as a failed sensor.
    """
    last, has_current, sensors = None, False, set[int]()
    for last in read():
        has_current |= last.current_a is not None
        sensors.update(index for index, temp in enumerate(last.temps_c) if temp is not None)
    if last is None:
        raise NoRecordError("there are no readings to export")
    temps = sorted(sensors)
    marks = {"active_balancer": 1} if visit and visit.active_balancer else {}
    marks |= {"protecting": 0} if visit and visit.watched else {}
    names = [
        "time_s",
        *(["current_a"] if has_current else []),
        *(f"cell_{n}_v" for n in range(1, len(last.cell_v) + 1)),
        *(f"temp_{n}_c" for n in range(1, len(temps) + 1)),
        *(f"bled_{n}_ah" for n in range(1, len(last.bled_ah) + 1)),
        *marks,
    ]
    yield ",".join(names) + "\n"
    for sample in read():
        values = [
            sample.time_s,
            *([sample.current_a] if has_current else []),
            *sample.cell_v,
            *(sample.temps_c[index] for index in temps),
            *sample.bled_ah,
            *marks.values(),
        ]
        yield ",".join("" if value is None else str(value) for value in values) + "\n"
