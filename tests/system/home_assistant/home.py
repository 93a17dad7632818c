"""The tests' handle on the Home Assistant of core.py, which run.sh names in HOME_ASSISTANT."""

import json
import os
import re
import shlex
import subprocess
import time
from pathlib import Path

from tests.mosquitto import wait_for

CORE = Path(__file__).with_name("core.py")


class Home:
    """Entities go by their key: the end of their unique id."""

    def __init__(self, folder, broker):
        self.folder, self.broker = folder, broker
        folder.mkdir()
        self.start()

    def start(self):
        command = [*shlex.split(os.environ["HOME_ASSISTANT"]), CORE, self.folder]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen([*command, str(self.broker.port)], **pipes)
        self.ask("heard")

    def stop(self):
        try:
            self._process.communicate(timeout=60)
        finally:
            self._process.kill()

    def ask(self, *request):
        print(json.dumps(request), file=self._process.stdin, flush=True)
        line = self._process.stdout.readline()
        assert line, f"Home Assistant ended: {self.log}"
        return json.loads(line)

    @property
    def log(self):
        """Its warnings and errors, but for those of a busy or cut-down machine."""
        lines = (self.folder / "log").read_text().splitlines()
        return [line for line in lines if not re.search(r"took [\d.]+ seconds|zlib_ng", line)]

    @property
    def ids(self):
        return {unique: entity["entity_id"] for unique, entity in self.ask("entities").items()}

    @property
    def states(self):
        return {_key(unique): entity["state"] for unique, entity in self.ask("entities").items()}

    def rows(self, key):
        wanted = self._entity_id(key)
        return [state for entity_id, state in self.ask("rows") if entity_id == wanted]

    def call(self, service, key, **data):
        self.ask("call", service, self._entity_id(key), data)

    def until(self, reached, advance=lambda: None, timeout_s=60):
        """The states, once `reached` holds for them. `advance` lets a simulated second pass."""
        deadline_s = time.monotonic() + timeout_s
        while not reached(states := self.states):
            assert time.monotonic() < deadline_s, (states, self.log)
            advance()
            time.sleep(0.25)
        return states

    def follow(self, simulation, duration_s):
        """Runs it as fast as Home Assistant takes every one of its states."""
        for _ in range(duration_s // 5):
            simulation.run(5)
            wait_for(lambda: self.ask("heard")[1] == simulation.state.health.scans)

    def _entity_id(self, key):
        return next(entity_id for unique, entity_id in self.ids.items() if _key(unique) == key)


def _key(unique_id):
    return unique_id.split("_", 2)[2]
