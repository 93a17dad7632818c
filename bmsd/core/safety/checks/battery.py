"""Every check that needs no outputs. The daemon, replay and diagnosis share them."""

from collections.abc import Collection

from msgspec.structs import replace

from bmsd.core.safety.checks import physics
from bmsd.core.safety.checks.counts import ChargeCount
from bmsd.core.safety.checks.heating import RiseCheck
from bmsd.core.safety.checks.history import History
from bmsd.core.safety.checks.limits import LimitCheck
from bmsd.core.safety.checks.ohms import Ohms
from bmsd.core.safety.checks.sags import CollapseCheck, SagCheck
from bmsd.core.safety.checks.sensors import check_pack_voltage, check_sensors
from bmsd.core.safety.faults import VOLTAGE_LIMITS
from bmsd.core.safety.latch import Counts
from bmsd.core.safety.protection import Finding, Findings, Key
from bmsd.core.sense.pack import Pack
from bmsd.core.sense.thermometers import Thermometers
from bmsd.settings.cells.model import CellModel
from bmsd.settings.schema import Settings
from bmsd.settings.sensing import Span

SWAP_S = 5.0  # without a pack; anything shorter may be a bad contact
CHARGING_S, BRAKING_S = 5.0, 30.0  # a charge flowed this lately, and no discharge this lately
WATCH_S = 600.0  # after a restart, until a latched leak can be said to have stopped
_NO_PACK = "no_pack", None
_BLIND = Finding(echo=True, fleeting=True)


class BatteryChecks:
    """`sensor` is the current sensor, whose error is allowed for; a log's is taken as exact."""

    def __init__(self, settings: Settings, model: CellModel, sensor: Span | None) -> None:
        self.unknown: set[str] = {"voltage", "current", "temperature"}
        self.unplugged = False
        self._unplugged_s = 0.0
        self._sensor = sensor
        self._breaches: Findings = {}  # of physics; they stand until the next reading is judged
        self._thermometers = Thermometers(settings)
        self._rise = RiseCheck(self._thermometers.labels)
        self._count, self._sags, self._collapse = ChargeCount(Counts()), SagCheck(), CollapseCheck()
        self._settings, self._model, self._limits = settings, model, LimitCheck(settings, sensor)
        self._restart_physics(fresh=False)

    @property
    def swapping(self) -> bool:
        """The pack has been gone for so long that the next is another."""
        return self._unplugged_s >= SWAP_S

    def reconfigure(self, settings: Settings, model: CellModel) -> None:
        same = self._settings.pack == settings.pack and self._model == model
        self._settings, self._model = settings, model
        self._limits = LimitCheck(settings, self._sensor)
        self._restart_physics(fresh=False, ohms=self._past.ohms if same else None)

    def forget_readings(self) -> None:
        """A tap was floating, so what its cells did is no guide to what they may do."""
        self._past.spans.clear()

    def resume(self, counts: Counts) -> None:
        self._count, self._sags.count = ChargeCount(counts), counts.sags

    def counts(self, *, exact: bool) -> Counts:
        return replace(self._count.stored(self._settings, exact=exact), sags=self._sags.count)

    def check(self, pack: Pack, active: Collection[Key]) -> Findings:
        found: Findings = {
            (m.kind, m.cell): Finding(m.value, m.limit, m.detail) for m in pack.miswired
        }
        gone = _NO_PACK in found and _NO_PACK in active  # and took its faults' causes with it
        self.unplugged = _NO_PACK in found or _NO_PACK in active
        self._unplugged_s = self._unplugged_s + pack.dt_s if gone else 0.0
        temps_c = self._thermometers.on_cells(pack.reading.temps_c)
        self._check_limits(found, pack, active, temps_c)
        if gone:
            self._await_pack(pack.time_s)
        else:
            limit = self._settings.limits.rise_max_c_per_min
            self._rise.check(found, active, pack.time_s, temps_c, limit)
            self._check_physics(found, pack, active)
        check_sensors(found, active, pack.reading, self._settings.hardware, self._thermometers)
        if not pack.valid:
            found["blind", None] = _BLIND
        self._mark_echoes(found, pack)
        unknown = {
            "voltage": not pack.valid or pack.unsure or None in pack.reading.cell_v,
            "current": ("current_sensor", None) in found,
            "temperature": None in temps_c,
        }
        self.unknown = set() if gone else {name for name in unknown if unknown[name]}
        return found

    def _check_limits(
        self, found: Findings, pack: Pack, active: Collection[Key], temps_c: list[float | None]
    ) -> None:
        limits, reading = self._limits, pack.reading
        if pack.valid and reading.pack_v is not None:
            check_pack_voltage(found, pack.cell_v, reading.pack_v)
        limits.voltages(found, active, pack.read_v)
        self._sags.check(found, pack, self._settings, active)
        self._collapse.check(found, pack)
        charging = pack.current_a is None or (
            pack.inflow_s <= CHARGING_S and pack.outflow_s > BRAKING_S
        )
        limits.temperatures(found, active, self._thermometers.labels, temps_c, charging=charging)
        if pack.current_a is not None:
            saturated = any(problem.kind == "saturated" for problem in reading.problems)
            limits.current(found, pack.current_a, pack.dt_s, saturated=saturated)

    def _check_physics(self, found: Findings, pack: Pack, active: Collection[Key]) -> None:
        past, count = self._past, self._count
        count.check(found, pack, self._settings)
        if past.count(pack):
            self._breaches = physics.judge(past, pack)
            if past.jumped:
                count.forget_drawn()
            self._breaches |= count.compare(pack, self._settings, self._model)
        elif not pack.valid or pack.current_a is None:
            self._breaches = {}
        found.update(self._breaches)
        self._watch_s -= pack.dt_s
        for key in active if self._watch_s > 0 else ():
            if key[0] == "cell_leak":
                detail = f"it is watched for {self._watch_s / 60:.0f} more minutes"
                found.setdefault(key, Finding(detail=detail))

    def _await_pack(self, now_s: float) -> None:
        self._rise.await_pack(now_s)
        if self.swapping:
            self.resume(Counts())
            self._restart_physics(fresh=True)

    def _restart_physics(self, *, fresh: bool, ohms: Ohms | None = None) -> None:
        """A new calibration may have moved every cell, but leaves its resistance as it was."""
        pack, model = self._settings.pack, self._model
        ohms = ohms or Ohms(pack.cells, pack.capacity_ah, model)
        self._past, self._breaches = History(ohms, pack.capacity_ah, model), {}
        self._watch_s = 0.0 if fresh else WATCH_S

    def _mark_echoes(self, found: Findings, pack: Pack) -> None:
        for (rule, cell), finding in found.items() if pack.unsure else ():
            of_wires = rule in VOLTAGE_LIMITS or (rule == "cell_sensor" and pack.miswired)
            if (of_wires and cell in pack.unsure) or (
                rule == "temperature_sensor" and self.unplugged
            ):
                found[rule, cell] = finding._replace(echo=True)
