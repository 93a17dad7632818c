"""Random sequences of faults and mistakes, cycles of sound but awkward packs, and pack swaps."""

import argparse
import os
import sys
from collections import Counter

from tests.campaign.batch import KINDS, batch, judge
from tests.campaign.pace import COARSE_S


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.campaign", description=__doc__)
    parser.add_argument("--sequences", type=int, default=10_000)
    parser.add_argument("--cycles", type=int, default=1000)
    parser.add_argument("--swaps", type=int, default=300, help="days of a shop's bench")
    parser.add_argument("--first-seed", type=int, default=7_000_000)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--replay", nargs=2, metavar=("|".join(KINDS), "SEED"), help="with a trace")
    parser.add_argument("--every-scan", action="store_true", help="a line for each, in a replay")
    parser.add_argument("--scan-s", type=float, default=COARSE_S, help="the longest, in a replay")
    args = parser.parse_args()
    if args.replay:
        kind, seed = args.replay
        if kind not in KINDS or not seed.isdecimal():
            parser.error(f"--replay takes {' or '.join(KINDS)}, and a seed")
        *_, violation = judge(kind, int(seed), trace=1 + args.every_scan, longest_s=args.scan_s)
        print(f"Violation: {violation}" if violation else "No violation")
        return bool(violation)
    counts = {"sequence": args.sequences, "awkward": args.cycles, "swaps": args.swaps}
    return sum(_report(kind, count, args) for kind, count in counts.items() if count) > 0


def _report(kind, count, args):
    seeds, total, violations = range(args.first_seed, args.first_seed + count), Counter(), 0
    for done, (seed, tally, violation) in enumerate(batch(kind, seeds, args.workers), 1):
        total.update(tally)
        if violation:
            violations += 1
            print(f"--replay {kind} {seed}: {violation}", flush=True)
        if done % 1000 == 0:
            print(f"{done} of {count}", file=sys.stderr, flush=True)
    print(f"\n{violations} violations in {count} runs of {kind}, seeds {seeds[0]} to {seeds[-1]}")
    for name, value in sorted((+total).items()):
        if "seconds" in name:
            unit, per_s = ("minutes", 60) if "processor" in name else ("hours", 3600)
            print(f"{value / per_s:10.1f} {name.replace('seconds', unit)}")
        else:
            print(f"{value:10} {name}")
    return violations


if __name__ == "__main__":
    sys.exit(main())
