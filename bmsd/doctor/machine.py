"""The machine under examination, seen through its files."""

import os
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from time import time


def _own_groups() -> frozenset[int]:
    return frozenset({os.getegid(), *os.getgroups()})


@dataclass(frozen=True)
class Machine:
    root: Path = Path("/")
    is_root: bool = field(default_factory=lambda: os.geteuid() == 0)
    group_ids: frozenset[int] = field(default_factory=_own_groups)
    wall_s: float = field(default_factory=time)
    # Importing lgpio would leave a FIFO in the working directory.
    has_lgpio: bool = field(default_factory=lambda: find_spec("lgpio") is not None)

    def path(self, name: str) -> Path:
        return self.root / name.lstrip("/")

    def exists(self, name: str) -> bool:
        return os.access(self.path(name), os.F_OK)  # unlike Path.exists, never raises

    def glob(self, pattern: str) -> list[str]:
        found = self.root.glob(pattern.lstrip("/"))
        return sorted(f"/{path.relative_to(self.root)}" for path in found)

    def read_bytes(self, name: str) -> bytes:
        """Empty if the file is absent or unreadable."""
        try:
            return self.path(name).read_bytes()
        except OSError:
            return b""

    def read(self, name: str) -> str:
        return self.read_bytes(name).decode(errors="replace").strip("\0\n ")

    def group_id(self, group: str) -> int | None:
        for line in self.read("/etc/group").splitlines():
            if line.startswith(f"{group}:"):
                return int(line.split(":")[2])
        return None
