import inspect
from types import SimpleNamespace

import pytest


@pytest.fixture(autouse=True)
def _short_traces(monkeypatch):
    """SKiDL looks up the source of every frame for each part and net, which under xdist takes
    half a minute a board. Its messages need only the innermost ones."""

    def stack():
        frame, found = inspect.currentframe().f_back, []
        while frame and "_pytest" not in frame.f_code.co_filename:
            found.append(inspect.FrameInfo(frame, *inspect.getframeinfo(frame, 0)))
            frame = frame.f_back
        return found

    monkeypatch.setattr("skidl.scriptinfo.inspect", SimpleNamespace(stack=stack))
