"""What strategies and jobs see. They keep it from step to step, and only the planner writes it."""

from dataclasses import dataclass, field

from bmsd.core.safety.permits import Permits
from bmsd.core.sense.pack import Pack
from bmsd.settings.cells.model import CellModel
from bmsd.settings.schema import Settings


@dataclass(slots=True)
class View:
    settings: Settings
    model: CellModel
    pack: Pack = field(default_factory=Pack)
    permits: Permits = field(default_factory=Permits)
    soc: float | None = None
    offset_a: float = 0.0  # what the current sensor has been found to add
    full_charge: bool = False  # the top of the charge window is lifted
    charge_ended: bool = False
    paused: frozenset[int] = frozenset()  # channels that are too hot or faulty

    @property
    def soc_max(self) -> float:
        return 1.0 if self.full_charge else self.settings.charging.soc_max

    @property
    def charging(self) -> bool:
        current_a = self.pack.current_a
        return current_a is not None and current_a - self.offset_a > self.pack.idle_a

    @property
    def discharging(self) -> bool:
        current_a = self.pack.current_a
        return current_a is not None and current_a - self.offset_a < -self.pack.idle_a
