"""Runs the checks, keeps the latch, and says what is permitted."""

from msgspec.structs import replace

from bmsd.core.safety.checks.battery import BatteryChecks
from bmsd.core.safety.checks.bleeders import BleederCheck
from bmsd.core.safety.checks.switches import SwitchCheck
from bmsd.core.safety.checks.wires import WireTest
from bmsd.core.safety.faults import WAIVED, Block
from bmsd.core.safety.latch import Counts, HardwareLatch, Latch, Storage
from bmsd.core.safety.permits import Permits, Rider, grant, pause, permit
from bmsd.core.safety.protection import Finding, Findings, Protection
from bmsd.core.sense.pack import Pack
from bmsd.core.sense.quiet import EARLY_S
from bmsd.core.signals import OFF, Outputs, Wishes
from bmsd.core.state import Event
from bmsd.settings.cells.model import CellModel
from bmsd.settings.schema import Settings
from bmsd.settings.sensing import current_span


class Guard:
    def __init__(self, settings: Settings, model: CellModel, events: list[Event]) -> None:
        self.protection = Protection(settings.protection, events)
        self.permits = Permits()
        self.wants_armed = False
        self._settings = settings
        self._battery = BatteryChecks(settings, model, current_span(settings.hardware.current))
        self._wires, self._bleeders = WireTest(settings), BleederCheck()
        self._switches, self._rider = SwitchCheck(), Rider()
        self._hardware_latch = HardwareLatch(settings.hardware)
        self.pulsed = False  # during the last reading
        self._rescue = ""

    @property
    def unplugged(self) -> bool:
        return self._battery.unplugged

    @property
    def arming(self) -> bool:
        return self._hardware_latch.arming

    @property
    def pulse(self) -> frozenset[int]:
        """The bleeders that the wire test wants on."""
        return self._wires.pulse

    @property
    def due_s(self) -> float:
        """How soon another reading is needed."""
        return min(self.protection.due_s, self._wires.due_s)

    def counts(self, *, exact: bool) -> Counts:
        return self._battery.counts(exact=exact)

    def resume(self, latch: Latch | str) -> None:
        """`latch` is what the last run stored, or the reason why that cannot be read."""
        if isinstance(latch, str):
            self.protection.latch(("latch_unreadable", None), Finding(detail=latch))
            return
        self.protection.restore(latch.faults)
        self._battery.resume(latch.counts)
        if latch.armed and not self._settings.protection.resume_after_crash:
            self.protection.latch(("unclean_stop", None), Finding())

    def reconfigure(self, settings: Settings, model: CellModel) -> None:
        """Timers and latches carry on, so there is no gap in protection."""
        self._settings, self.protection.delays = settings, settings.protection
        self._battery.reconfigure(settings, model)

    def clear(self) -> list[str]:
        """Only a person's command leads here. Gives the reason for each fault that stays."""
        self._wires.hurry()
        reasons = self.protection.clear(self._battery.unknown)
        faults, blocks = self.protection.faults(), self.protection.blocks()
        self.permits = replace(self.permits, faults=faults, blocks=blocks)
        return reasons

    def stop(self, dt_s: float) -> None:
        """`dt_s` has passed since the last reading."""
        self._trip(self._hardware_latch.stop(dt_s))

    def judge(self, pack: Pack, storage: Storage, notes: Findings) -> Permits:
        """`notes` come from control, which may add findings but never take one away."""
        protection, self.pulsed = self.protection, bool(self.pulse and pack.applied.bleed)
        if self._wires.failing:
            self._battery.forget_readings()
        found = notes | self._battery.check(pack, protection.active)
        self._check_own_work(found, pack, storage)
        protection.update(pack.time_s, pack.dt_s, found, self._battery.unknown)
        if self._battery.swapping:
            protection.forgive()
        self._wires.plan(pack, self._settings, protection, again=self._bleeders.unsure)
        self._arm(pack, storage)
        armed, grace = self._hardware_latch.armed, self._rider.grace(protection, pack)
        self.permits = permit(
            protection, pack.applied, armed=armed, grace=grace, proven=self._wires.proven
        )
        return self.permits

    def outputs(self, wishes: Wishes, pack: Pack) -> Outputs:
        self._rescue = wishes.rescue
        if not self._settings.hardware.reviewed:  # not even the pin numbers can be trusted
            return Outputs(heartbeat=False)
        granted, balancing = grant(wishes, self.permits), self._settings.balancing
        if self._bleeders.holds_charge:
            granted = replace(granted, charge=False, trickle=False)
        longest_s = balancing.measure_every_s
        still = wishes.hold_still and not (wishes.charge or wishes.trickle or wishes.load)
        if self._wires.pulse and self.permits.armed and not still:
            granted = replace(
                granted, bleed=self._wires.pulse, cell_charge=OFF.cell_charge, transfer=OFF.transfer
            )
            longest_s = balancing.settle_s - EARLY_S  # also if those bleeders were on already
        return replace(pause(granted, pack, longest_s), arm=self._hardware_latch.arm_pin)

    def _check_own_work(self, found: Findings, pack: Pack, storage: Storage) -> None:
        settings, active = self._settings, self.protection.active
        self._wires.check(found, pack, active)
        self._bleeders.check(found, pack, settings, active, self._wires.steps_v)
        self._switches.check(found, pack, settings, active)
        if not settings.hardware.reviewed:
            found["unreviewed", None] = Finding()
        if storage.problem:
            rule = "store_failing" if storage.armed or not self.wants_armed else "store_unwritable"
            found[rule, None] = Finding(detail=storage.problem)
        if self.permits.warning_rider:
            found["load_cut", None] = Finding()

    def _arm(self, pack: Pack, storage: Storage) -> None:
        """First the card says "armed", then the hardware latch, and only then any output."""
        protection, waived = self.protection, WAIVED[self._rescue]
        self.wants_armed |= Block.ALL not in protection.either(waived)
        self.wants_armed |= bool(self._wires.pulse)
        wanted = self.wants_armed and storage.armed and pack.applied.heartbeat
        self._trip(self._hardware_latch.update(pack.reading, pack.dt_s, wanted=wanted))

    def _trip(self, failure: str | None) -> None:
        if failure:
            self.protection.latch(("latch_tripped", None), Finding(detail=failure))
