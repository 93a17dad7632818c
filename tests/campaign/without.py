"""Shows that the campaign finds faults: python -m tests.campaign.without [MOST_SEQUENCES]

It takes every safeguard below out of the daemon and runs sequences. A violation counts for one
of them if its sequence fails with that one alone taken out, and passes with all of them in.
"""

import sys
import tempfile
from contextlib import ExitStack
from unittest.mock import patch

from bmsd.board.corrections import correct_cells
from tests.campaign.batch import FAST_DISK, judge

LEAST = 5
_CHECKS = "bmsd.core.safety.checks"


def _nothing(*_, **__):
    return {}


def _accept_any(*args):
    """Even a confirmed correction is held to a tolerance, which would cover for the refusal."""
    most = {"_DIRECT_GAIN": 0.2, "_DIVIDER_GAIN": 0.2, "_OFFSET_V": 5}  # that the file can hold
    with patch.multiple("bmsd.board.corrections", **most):
        return correct_cells(*args, confirmed=True)


SAFEGUARDS = {
    "Refusing a slip in calibration": ("tests.campaign.operator.correct_cells", _accept_any),
    "The ceiling that shows a wrong chemistry": (f"{_CHECKS}.physics._rise", _nothing),
    "The floor that shows an internal short": (f"{_CHECKS}.physics._falls", _nothing),
    "The most charge that fits": (f"{_CHECKS}.counts.MOST_TAKEN", 1000),
    "Keeping counts through a restart": (f"{_CHECKS}.battery.BatteryChecks.resume", _nothing),
    "Finding a stuck bleeder": (f"{_CHECKS}.bleeders.BleederCheck.check", _nothing),
    "The wire test": (f"{_CHECKS}.wires.COLLAPSE_V", 1000),
    "Telling a collapsed cell from a wire": (f"{_CHECKS}.sags.CollapseCheck.check", _nothing),
    "The short delay for a surge": (f"{_CHECKS}.limits.SURGE_S", 1000),
    "Opening the load against braking": (f"{_CHECKS}.switches._harm", lambda *_: None),
    "Leaving a flat cell to a person": (
        "bmsd.core.control.balancing.balancer.find_laggard",
        lambda *_: None,
    ),
    "Challenging a converter that is frozen at zero": ("bmsd.board.scanner._NOISY_SAMPLES", 0),
    "Telling a jammed bus from an answer": ("drivers.i2c_line.Line.is_free", lambda _: True),
}


def violation_without(names, seed):
    with ExitStack() as stack:
        for name in names:
            stack.enter_context(patch(*SAFEGUARDS[name]))
        return judge("sequence", seed)[2]


def main(most=3000):
    tempfile.tempdir, left = FAST_DISK, list(SAFEGUARDS)
    for seed in range(most):
        if not left:
            break
        if violation_without(left, seed) and not violation_without([], seed):
            for name in list(left):
                if violation := violation_without([name], seed):
                    print(f"{name}: found in sequence {seed}: {violation}", flush=True)
                    left.remove(name)
    for name in left:
        print(f"{name}: not found in {most} sequences")
    print(f"{len(SAFEGUARDS) - len(left)} of {len(SAFEGUARDS)} missing safeguards were found")
    return len(SAFEGUARDS) - len(left) < LEAST


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
