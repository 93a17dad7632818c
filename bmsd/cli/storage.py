"""Charge or discharge the pack to charging.storage_soc, then leave both switches off.

Example: bmsd storage --detach
"""

import argparse

from bmsd.cli.ask import add_job_options, run_job


def configure(parser: argparse.ArgumentParser) -> None:
    add_job_options(parser)


def run(args: argparse.Namespace) -> int:
    return run_job(args, "storage")
