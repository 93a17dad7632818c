from contextlib import ExitStack

import pytest

from tests.core.safety.bench.rig import Rig


@pytest.fixture
def rig():
    with ExitStack() as stack:
        yield lambda *settings, **scenario: stack.enter_context(Rig(*settings, **scenario))
