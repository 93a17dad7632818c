"""Hazards that only the bench's past shows."""

from tests.campaign.hazards import BALANCE, CHARGE, Hazard

FALL_V = 0.1  # of a cell that loses more inside than the charger gives it
FALL_SOC = 0.04  # as well, since an empty cell falls that far on almost nothing
OVERFILL = 1.3  # times the capacity
CHASE = 0.35  # of a cell's charge, bled from a parked pack with nobody asking
OVERTIME_S = 600.0
CRASH_S = 900.0  # of the charge's time may be lost with the daemon


class History:
    def __init__(self, world):
        self._world = world
        self._socs = [cell.soc for cell in world.pack.cells]
        self._bled_ah = [0.0] * len(self._socs)
        self._chased = [0.0] * len(self._socs)
        self._charge_s = self._idle_s = self._last_a = self._taken_ah = 0.0
        self.forget()

    def forget(self):
        """A person has cleared the faults, or the daemon has started again."""
        self._fallen_v = {}
        self._world.watch_anew()

    @property
    def leaking(self):
        return bool(self._fallen_v)

    def cleared(self):
        self.forget()
        self._charge_s = self._taken_ah = 0.0

    def crashed(self):
        self._charge_s -= CRASH_S

    def hazards(self, dt_s):
        world, pack = self._world, self._world.pack
        amps = pack.mean_a(0, 1e4)
        if amps * self._last_a < 0 or (not amps and dt_s > 60):
            world.watch_anew()
        self._last_a = amps or self._last_a
        charging = amps > 0.1 * world.design.capacity_ah
        for index, (cell, channel) in enumerate(zip(pack.cells, pack.channels, strict=True)):
            n, before = index + 1, self._socs[index]
            if charging and cell.leak_a > amps and cell.pinned_v is None:
                fall_v = cell.type.rest_v(before) - cell.type.rest_v(cell.soc)
                fallen_v, from_soc = self._fallen_v.get(n, (0.0, before))
                self._fallen_v[n] = fallen_v + fall_v, from_soc
            elif n in self._fallen_v:
                del self._fallen_v[n]
            if amps or world.balancing == "on" or world.disturbed or world.misled or world.job:
                self._chased[index] = 0.0
            else:
                self._chased[index] += (channel.bled_ah - self._bled_ah[index]) / cell.capacity_ah
            self._socs[index], self._bled_ah[index] = cell.soc, channel.bled_ah
        for n, (fallen_v, from_soc) in self._fallen_v.items():
            if fallen_v > FALL_V and from_soc - pack.cells[n - 1].soc > FALL_SOC:
                yield "internal short", n, Hazard(CHARGE | BALANCE, 60, False, 10)
        if max(self._chased) > CHASE:
            yield "chasing a flat cell", None, Hazard(frozenset({"bleed"}), 60, False, 10)

        self._taken_ah = max(self._taken_ah + amps * dt_s / 3600, 0.0)
        if self._taken_ah > OVERFILL * world.fits_ah + world.margin_a:
            yield "more charge than fits", None, Hazard(CHARGE, 60, False, 10)
        self._idle_s = 0.0 if charging else self._idle_s + dt_s
        self._charge_s += dt_s * (charging and not pack.parts.pulsing)  # sparse scans miss those
        if amps < 0 or self._idle_s > 60 or world.disturbed or world.job:
            self._charge_s = 0.0
        if self._charge_s > 3600 * world.max_hours + OVERTIME_S:
            yield "endless charge", None, Hazard(CHARGE, 60, False, 10)
