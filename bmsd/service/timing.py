"""How long scans take and how late they start."""

from collections import deque

KEPT_SCANS = 1200
SORT_EVERY = 100


class Timing:
    def __init__(self) -> None:
        self.scans = 0
        self._scan_s: deque[float] = deque(maxlen=KEPT_SCANS)
        self._late_s: deque[float] = deque(maxlen=KEPT_SCANS)
        self._figures_ms = 0.0, 0.0, 0.0
        self._sorted_at = 0

    def add(self, scan_s: float, late_s: float) -> None:
        self.scans += 1
        self._scan_s.append(scan_s)
        self._late_s.append(max(0.0, late_s))

    def figures_ms(self) -> tuple[float, float, float]:
        """The scan's median and 99th percentile, and lateness's 99th percentile."""
        if self.scans - self._sorted_at >= min(SORT_EVERY, max(1, self._sorted_at)):
            self._sorted_at = self.scans
            scan_s, late_s = sorted(self._scan_s), sorted(self._late_s)
            self._figures_ms = _ms(scan_s, 0.5), _ms(scan_s, 0.99), _ms(late_s, 0.99)
        return self._figures_ms


def _ms(ordered_s: list[float], share: float) -> float:
    return round(1000 * ordered_s[int(share * (len(ordered_s) - 1))], 2)
