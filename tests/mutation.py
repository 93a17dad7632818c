"""Breaks the code that can keep an output on, and counts how often its unit tests notice.

Each mutant replaces its module in a forked process, so no file is ever changed. Only that
module's own tests run, and they stop at the first failure.
"""

import argparse
import ast
import gc
import importlib
import os
import signal
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import pytest

from tests.mutants import mutants

GOAL = 0.95
HUNG_S = 2.0  # of processor time
CORE = [
    *sorted(Path("bmsd/core/safety").rglob("[!_]*.py")),
    *(
        Path(f"bmsd/core/sense/{name}.py")
        for name in ("senses", "creep", "quiet", "wiring", "thermometers")
    ),
    Path("bmsd/core/controller.py"),
]
BOARD = {
    "voltages": "bmsd/board/calibration bmsd/board/voltages bmsd/board/current",
    "temperatures": "bmsd/board/analog bmsd/board/temperatures drivers/analog",
    "switching": "bmsd/board/switches bmsd/board/banks bmsd/board/heartbeat drivers/mcp23017",
}
TARGETS = {path: Path("tests", *path.parts[1:-1], f"test_{path.name}") for path in CORE} | {
    Path(f"{source}.py"): Path(f"tests/board/units/test_{name}.py")
    for name, sources in BOARD.items()
    for source in sources.split()
}
# The history shows only through the laws that read it.
TARGETS[Path("bmsd/core/safety/checks/history.py")] = Path(
    "tests/core/safety/checks/test_physics.py"
)


class Trial:
    """A pytest plugin that runs the collected tests once for each mutant of one file."""

    def __init__(self, path, folder):
        self.folder = folder
        self.path, self.total, self.survivors, self.sound = path, 0, [], False

    @pytest.fixture
    def tmp_path(self):
        """pytest's own needs a report of each test, which is too slow to make here."""
        return Path(mkdtemp(dir=self.folder))

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        self.tests, tree = list(session.items), ast.parse(self.path.read_text())
        self.module = importlib.import_module(".".join(self.path.with_suffix("").parts))
        ours = "bmsd.", "drivers.", "tests."
        self.users = [vars(module) for name, module in sys.modules.items() if name.startswith(ours)]
        gc.freeze()  # or each child would copy the whole heap
        if self.tests and self.survives(tree):
            for line, change in mutants(tree):
                self.total += 1
                if self.survives(tree):
                    self.survivors.append(f"survived  {self.path}:{line}  {change}")
        self.sound = self.total and self.survives(tree)  # also in the order that they now have
        return True

    def survives(self, tree):
        if child := os.fork():
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            if 1 < status < 255:  # the test that caught this one is likely to catch the next
                self.tests.insert(0, self.tests.pop(status - 1))
            return status == 0
        status = 255
        try:
            signal.setitimer(signal.ITIMER_PROF, HUNG_S)
            self.load(tree)
            for place, test in enumerate(self.tests, 1):
                status = min(place, 255)
                test.ihook.pytest_runtest_setup(item=test)
                test.ihook.pytest_runtest_call(item=test)
                test.ihook.pytest_runtest_teardown(item=test, nextitem=None)
            status = 0
        finally:
            os._exit(status)

    def load(self, tree):
        """Runs the module afresh, and hands the new objects to all that hold the old."""
        names = vars(self.module)
        old = {name: names.pop(name) for name in list(names) if not name.startswith("__")}
        exec(compile(ast.fix_missing_locations(tree), self.path, "exec"), names)
        for user in self.users:
            for name in old.keys() & user.keys():
                if user[name] is old[name]:
                    user[name] = names[name]
        by_id = {id(value): name for name, value in old.items() if callable(value)}
        for cases in [test.callspec.params for test in self.tests if hasattr(test, "callspec")]:
            cases.update({k: names[by_id[id(v)]] for k, v in cases.items() if id(v) in by_id})


def try_file(path):
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    off = "terminal", "cacheprovider", "logging", "tmpdir", "unraisableexception"
    flags = "-s", "--noconftest", "--assert=plain", "-o", "addopts=--import-mode=importlib"
    with TemporaryDirectory() as folder:
        trial = Trial(path, folder)
        pytest.main([str(TARGETS[path]), *flags, *(f"-pno:{name}" for name in off)], [trial])
    if not trial.sound:
        sys.exit(f"{TARGETS[path]} fails without any mutation")
    return trial.total, trial.survivors


def main():
    parser = argparse.ArgumentParser("python -m tests.mutation", description=__doc__)
    parser.add_argument("names", nargs="*", help="only these files or folders, such as wires")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--list", action="store_true", help="print the files, with commas between")
    parser.add_argument("--list-tests", action="store_true", help="print their unit tests' files")
    args = parser.parse_args()
    paths = [p for p in TARGETS if not args.names or {p.stem, *p.parts} & set(args.names)]
    if not paths:
        parser.error("no such file; see --list")
    if args.list:
        print(*paths, sep=",")
        return
    if args.list_tests:
        print(*sorted({TARGETS[path] for path in paths}))
        return
    killed = total = 0
    with ProcessPoolExecutor(args.workers, max_tasks_per_child=1) as pool:
        for path, (count, survivors) in zip(paths, pool.map(try_file, paths), strict=True):
            print(*survivors, f"{path}: {count - len(survivors)} of {count}", sep="\n", flush=True)
            killed, total = killed + count - len(survivors), total + count
    lines = sum(len(path.read_text().splitlines()) for path in paths)
    print(f"{killed} of {total} mutants killed ({killed / total:.1%}), in {lines} lines")
    sys.exit(killed < GOAL * total)


if __name__ == "__main__":
    main()
