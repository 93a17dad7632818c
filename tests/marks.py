import pytest


def long(*values):
    """One case of a parametrized test, left to `make test-long`."""
    return pytest.param(*values, marks=pytest.mark.long)
