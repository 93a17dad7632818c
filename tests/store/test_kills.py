import json
import subprocess
import sys
from pathlib import Path


def test_200_kills_lose_no_latch_and_no_committed_event(tmp_path):
    words = [sys.executable, "-m", "tests.store.killer", tmp_path, "200"]
    run = subprocess.run(words, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    tally = json.loads(run.stdout)
    print(tally)
    # Else the kills would have proved nothing.
    assert tally["mid_write"] > 0
    assert tally["latched"] > 0
    assert tally["events"] > 0
