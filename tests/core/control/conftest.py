from contextlib import ExitStack

import pytest

from bmsd.sim.scenario import Scenario
from tests.core.control.packs import Watched, scenario


@pytest.fixture
def pack():
    """Starts the daemon on a scenario, or on the arguments of `packs.scenario`."""
    with ExitStack() as stack:

        def start(first, *args, **keywords):
            given = first if isinstance(first, Scenario) else scenario(first, *args, **keywords)
            return stack.enter_context(Watched(given))

        yield start
