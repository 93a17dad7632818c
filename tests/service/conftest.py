import pytest

from benchmarks._workshop import Workshop

# Where a test is not about the hardware latch, a busy test machine must not trip it.
PATIENT = "hardware.latch_timeout_s=5"


@pytest.fixture
def shop(tmp_path):
    """A four-cell bench and its daemon, with both switches closed."""
    with Workshop(tmp_path, "pack.cells=4", PATIENT) as workshop:
        workshop.start()
        workshop.until(lambda state: state.charge and state.load)
        yield workshop
