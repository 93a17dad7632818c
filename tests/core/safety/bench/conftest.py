import tempfile
from contextlib import ExitStack

import pytest

from tests.core.safety.bench.rig import FAST_DISK, Rig


@pytest.fixture(autouse=True)
def _fast_disk(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", FAST_DISK)


@pytest.fixture
def rig():
    with ExitStack() as stack:
        yield lambda *settings, **scenario: stack.enter_context(Rig(*settings, **scenario))
