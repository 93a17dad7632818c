import tempfile

import pytest

from tests.core.safety.bench.rig import FAST_DISK


@pytest.fixture(autouse=True)
def _fast_disk(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", FAST_DISK)
