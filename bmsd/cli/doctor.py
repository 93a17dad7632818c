"""Check this Pi, and say how to fix whatever is wrong.

It checks I2C, pins, groups, watchdogs, power, clock, disk and broker, and shows the running
daemon's own timing. It changes nothing, and exits 1 if a check fails.

Example:
  bmsd doctor
"""

import argparse
from collections import Counter

from bmsd.cli.options import add_json, add_settings, print_json, settings_from

STYLES = {"ok": "green", "warn": "yellow", "fail": "bold red", "skip": "dim"}


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from rich.console import Console
    from rich.text import Text

    from bmsd.doctor.examine import examine
    from bmsd.doctor.machine import Machine

    findings = list(examine(Machine(), settings_from(args), args.config))
    count = Counter(finding.status for finding in findings)
    if args.json:
        print_json({"ok": not count["fail"], "checks": findings})
    else:
        console = Console(soft_wrap=True, highlight=False)
        width = max(len(finding.check) for finding in findings)
        for finding in findings:
            status = (f"{finding.status:<4}", STYLES[finding.status])
            console.print(Text.assemble(status, f"  {finding.check:<{width}}  {finding.message}"))
            if finding.fix:
                console.print(Text(f"{'':<{width + 8}}fix: {finding.fix}", style="bold"))
        console.print(f"\n{count['fail']} failed, {count['warn']} to look at, {count['ok']} fine")
    return 1 if count["fail"] else 0
