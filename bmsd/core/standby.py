"""Slow scans for a pack left idle. Protection and the heartbeat go on as before."""

from bmsd.core.plan import View


class Standby:
    def __init__(self) -> None:
        self.asleep = False
        self.power_off = False
        self._idle_s = 0.0

    def wake(self) -> None:
        self._idle_s, self.asleep, self.power_off = 0.0, False, False

    def update(self, view: View, *, busy: bool) -> None:
        if busy or view.charging or view.discharging or view.reading.button:
            self.wake()
            return
        standby = view.settings.standby
        self._idle_s += view.dt_s
        self.asleep = 0 < standby.after_min * 60 <= self._idle_s
        self.power_off = 0 < standby.power_off_days * 86400 <= self._idle_s
