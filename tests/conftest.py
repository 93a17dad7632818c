import gc
import os
from collections import defaultdict

import pytest

from benchmarks._data import ABSENT, DATA
from bmsd.cli.main import main

os.environ["BMSD_DEBUG"] = "1"  # an internal error must fail a test, not pass as a refusal
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as bmsd.analysis does, if it is first


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported and collected lasts the whole run, so no garbage is sought in it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    grids = defaultdict(dict)
    for item in items:
        if item.get_closest_marker("each_value_once"):
            values = {(name, repr(value)) for name, value in item.callspec.params.items()}
            grids[item.function][item] = values
    for cases in grids.values():
        untried = set().union(*cases.values())
        while untried:
            untried -= cases.pop(max(cases, key=lambda case: len(cases[case] & untried)))
        for case in cases:
            case.add_marker("long")


@pytest.fixture
def data():
    """The folder of measured logs."""
    if not DATA.is_dir():
        pytest.skip(ABSENT)
    return DATA


@pytest.fixture
def cli(capsys):
    """Runs `bmsd ...` in this process and gives (exit status, stdout, stderr)."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
