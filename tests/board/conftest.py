from functools import partial

import pytest

from tests.board.rig import Rig


@pytest.fixture
def make(tmp_path):
    return partial(Rig, tmp_path)


@pytest.fixture
def rig(make):
    return make()
