"""The machine's own time."""

import time


class RealClock:
    def now_s(self) -> float:
        return time.monotonic()

    def sleep(self, duration_s: float) -> None:
        if duration_s > 0:
            time.sleep(duration_s)

    def wall_s(self) -> float:
        return time.time()
