"""The state machine at length: python -m tests.safety.campaign [SEQUENCES [FIRST_SEED]]"""

import sys
import tempfile
import time

from tests.safety.machine import run, tally
from tests.safety.rig import FAST_DISK

BATCH = 250


def main(sequences=10_000, first_seed=1):
    tempfile.tempdir = FAST_DISK
    for seed, done in enumerate(range(0, sequences, BATCH), first_seed):
        print(f"seed {seed}, after {done} sequences", flush=True)
        run(min(BATCH, sequences - done), seed)
    print(
        f"No violation in {sequences} sequences: {tally['actions']} actions, "
        f"{tally['trips']} trips, {tally['seconds'] / 3600:.1f} simulated hours, "
        f"{time.process_time() / 60:.1f} minutes of processor time"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
