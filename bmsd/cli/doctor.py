"""Check this Pi, and say how to fix whatever is wrong.

It checks I2C, pins, groups, watchdogs, power, clock, disk and broker, and shows the running
daemon's own timing. It changes nothing, and exits 1 if a check fails.

Example:
  bmsd doctor
"""

import argparse
from collections import Counter

from bmsd.cli.options import add_json, add_settings, print_json, settings_from
from bmsd.cli.terminal import show, table

COLOURS = {"ok": None, "warn": "yellow", "fail": "red", "skip": "dim"}


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.doctor.examine import examine
    from bmsd.doctor.machine import Machine

    findings = list(examine(Machine(), settings_from(args), args.config))
    count = Counter(finding.status for finding in findings)
    if args.json:
        print_json({"ok": not count["fail"], "checks": findings})
    else:
        rows: list[tuple[str, str, str]] = []
        colours = []
        for finding in findings:
            rows.append((finding.status, finding.check, finding.message))
            colours.append(COLOURS[finding.status])
            if finding.fix:
                rows.append(("", "", f"fix: {finding.fix}"))
                colours.append("bold")
        total = f"{count['fail']} failed, {count['warn']} to look at, {count['ok']} fine"
        show(table(("", "check", "finding"), rows, "<<<", colours), [total])
    return 1 if count["fail"] else 0
