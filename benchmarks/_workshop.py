"""The simulated bench and the daemon as real processes, for benchmarks and tests."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self, TypeVar

from bmsd import client
from bmsd.core.commands import Command, Reply
from bmsd.core.state import State
from bmsd.sim.protocol import rig_set, rig_show

T = TypeVar("T")
BMSD = [sys.executable, "-m", "bmsd"]


def wait_for(condition: Callable[[], T | None], timeout_s: float = 30.0) -> T:
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"still false after {timeout_s:g} s")
        time.sleep(0.01)
    return value


def peak_mib(pid: int) -> float:
    """Resident memory at its highest; 0 for a process that has ended."""
    _, _, rest = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")
    return int(rest.split()[0]) / 1024 if rest else 0.0


class Workshop:
    def __init__(self, folder: Path, *overrides: str, scenario: object = None) -> None:
        self.folder, self.config = folder, folder / "bmsd.yaml"
        self.socket = str(folder / "control.sock")
        self._processes: list[subprocess.Popen[str]] = []
        words = [f"--set={override}" for override in overrides]
        if scenario:
            (folder / "scenario.yaml").write_text(json.dumps(scenario))
            words += ["--scenario", str(folder / "scenario.yaml")]
        rig = self.spawn([*BMSD, "rig", "serve", "--dir", str(folder), *words])
        wait_for(lambda: self.config.exists() or rig.poll() is not None)
        if rig.poll() is not None:
            raise RuntimeError(rig.communicate()[1])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in reversed(self._processes):
            with process:
                process.kill()

    def spawn(
        self, words: list[str], env: Mapping[str, str] | None = None
    ) -> subprocess.Popen[str]:
        pipes: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        self._processes.append(subprocess.Popen(words, text=True, env=env, **pipes))
        return self._processes[-1]

    def start(self, env: Mapping[str, str] | None = None, program: list[str] = BMSD) -> State:
        self.daemon = self.spawn([*program, "run", "-c", str(self.config)], env)
        return self.until(lambda _: True)

    def until(self, reached: Callable[[State], object]) -> State:
        def state() -> State | None:
            if self.daemon.poll() is not None:
                raise RuntimeError(f"the daemon ended: {self.daemon.communicate()[1]}")
            try:
                now = client.status(self.socket)
            except client.NoDaemonError:
                return None
            return now if reached(now) else None

        return wait_for(state)

    def send(self, name: str, value: str = "") -> Reply:
        return client.send(self.socket, Command(name, value))

    def disturb(self, key: str, value: object) -> None:
        rig_set(self.folder, {key: str(value)})

    def show(self) -> dict[str, Any]:
        return rig_show(self.folder)

    def all_off(self) -> bool:
        now = self.show()
        return not (now["charge"] or now["load"] or now["bleeding"])
