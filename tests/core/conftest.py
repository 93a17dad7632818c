import tempfile

import pytest

from tests.core.safety.bench.rig import FAST_DISK


@pytest.fixture(autouse=True)
def _fast_disk(monkeypatch, tmp_path_factory):
    tmp_path_factory.getbasetemp()  # chosen once, and the other tests need a real disk's room
    monkeypatch.setattr(tempfile, "tempdir", FAST_DISK)
