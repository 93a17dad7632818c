"""Turns date-time stamps and clock times into seconds."""

import re
from datetime import UTC, date, datetime

_DAY_S = 86400.0
_CLOCK = re.compile(
    r"(?<!\d)(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*"
    r"(?:z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?$"
)
_DATE = re.compile(r"(\d{1,4})([-/.])\s*(\d{1,2})\2\s*(\d{1,4})")
_NAMED = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%a %d %b %Y")


def is_stamp(text: str) -> bool:
    return ":" in text or _DATE.search(text) is not None


class Stamps:
    """Seconds since the log's first stamp.

    01/02/2026 is read both day first and month first. Only intervals matter, so the log is
    refused only if the two readings come to disagree and both stay believable.
    """

    def __init__(self) -> None:
        self._origins: dict[bool, float] = {}  # by "day first", for each reading still possible
        self._last_s = 0.0
        self._midnights_s = 0.0

    def seconds(self, text: str) -> float:
        """Raises ValueError with the cause."""
        text = text.strip()
        try:
            stamp = datetime.fromisoformat(text)
            clock_s = stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp()
            readings, dated = {True: clock_s, False: clock_s}, True
        except ValueError:
            readings, dated = _readings(text)
        self._origins = self._origins or readings
        elapsed = {
            order: round(readings[order] - origin + self._midnights_s, 6)
            for order, origin in self._origins.items()
            if order in readings
        }
        if len(set(elapsed.values())) > 1:
            elapsed = {k: s for k, s in elapsed.items() if 0 <= s - self._last_s <= 7 * _DAY_S}
        if len(set(elapsed.values())) != 1:
            raise ValueError(
                f"cannot tell whether {text!r} has the day or the month first; "
                "write dates as 2026-12-21 09:30:00"
            )
        self._origins = {order: self._origins[order] for order in elapsed}
        now_s = next(iter(elapsed.values()))
        if not dated and _DAY_S / 2 < self._last_s - now_s < _DAY_S:
            self._midnights_s += _DAY_S
            now_s += _DAY_S
        self._last_s = now_s
        return now_s


def _readings(text: str) -> tuple[dict[bool, float], bool]:
    """The stamp's seconds by "day first", and whether it has a date."""
    day, clock_s = text.lower(), 0.0
    if clock := _CLOCK.search(day):
        day = day[: clock.start()].strip(" ,t_")
        hours, minutes, seconds, half, sign, zone_h, zone_min = clock.groups()
        if not day and not seconds and not half:
            raise ValueError(f"{text!r} may be hours or minutes; write times as 09:30:00")
        hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
        clock_s = hour * 3600 + int(minutes) * 60 + float((seconds or "0").replace(",", "."))
        if sign:
            clock_s -= int(f"{sign}1") * (int(zone_h) * 3600 + int(zone_min or 0) * 60)
        if not day:
            return {True: clock_s, False: clock_s}, False
    readings = {
        order: (found - date(1970, 1, 1)).days * _DAY_S + clock_s
        for order in (True, False)
        if (found := _date(day, order))
    }
    if not readings:
        raise ValueError(f"{text!r} is not a time; write seconds, or 2026-12-21 09:30:00")
    return readings, True


def _date(text: str, day_first: bool) -> date | None:
    if match := _DATE.fullmatch(text):
        first, second, third = int(match[1]), int(match[3]), int(match[4])
        year = third if third > 99 else 2000 + third
        try:
            if len(match[1]) == 4:
                return date(first, second, third)
            if day_first or match[2] == ".":
                return date(year, second, first)
            return date(year, first, second)
        except ValueError:
            return None
    for form in _NAMED:
        try:
            return datetime.strptime(" ".join(re.findall(r"\w+", text)), form).date()
        except ValueError:
            continue
    return None
