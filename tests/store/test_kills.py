import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.marks import long


@pytest.mark.parametrize("kills", [60, long(200)])
def test_kills_lose_no_latch_and_no_committed_event(tmp_path, kills):
    words = [sys.executable, "-m", "tests.store.killer", tmp_path, str(kills)]
    run = subprocess.run(words, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    tally = json.loads(run.stdout)
    print(tally)
    # Else the kills would have proved nothing.
    assert tally["mid_write"] > 0
    assert tally["latched"] > 0
    assert tally["events"] > 0
