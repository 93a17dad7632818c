"""What the measurements found, before it is judged."""

import numpy as np

from bmsd.analysis.diagnosis.stories import Story


class Measurements:
    """Each array of three has value, low and high by cell. NaN is unknown."""

    def __init__(self, cells: int) -> None:
        self.capacity_ah, self.capacity_ratio = np.full((2, 3, cells), np.nan)
        self.ohms, self.resistance_ratio = np.full((2, 3, cells), np.nan)
        self.soc_offset, self.leak_per_day = np.full((2, 3, cells), np.nan)
        self.left_ah, self.room_ah, self.at_once = np.full((3, cells), np.nan)
        self.apart_v, self.strays_v = np.zeros((2, cells))
        self.stories: dict[int, list[Story]] = {}  # by index, for cells that stray from the rest
        self.emptied_cell: int | None = None  # the one seen to run empty first
        self.unread: list[int] = []  # cells that gave too few readings
        self.propped: list[int] = []  # cells that an active balancer kept up with the rest
        self.full_cycle = False  # the pack went between full and empty, as in a capacity test
        self.sound_readings = True
        self.notes: list[str] = []

    def doubt(self, note: str) -> None:
        """Notes something that rules out a clean bill of health."""
        self.sound_readings = False
        self.notes.append(note)
