"""Write a commented settings file from a profile.

On a terminal it asks for what the flags leave open. The new file keeps every output off
until you have checked the wiring and set hardware.reviewed to true.

Examples:
  sudo bmsd init
  bmsd init -c bench.yaml --cells 16 --capacity-ah 100 --set mqtt.host=broker.local
"""

import argparse
import shlex
import sys
from pathlib import Path

from bmsd.cli.options import add_settings
from bmsd.cli.output import make_folder
from bmsd.errors import BmsdError, InputError
from bmsd.settings.loader import load_settings
from bmsd.settings.profiles import profile_names, profile_path

_DEFAULT_PROFILE = "lfp-10s"
_QUESTIONS = {
    "id": "A name for this bench",
    "chemistry": "Chemistry: lfp, nmc, lto or sodium",
    "cells": "Cells in series",
    "capacity_ah": "Capacity in Ah",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    parser.add_argument(
        "--profile", choices=profile_names(), help=f"where to start (default: {_DEFAULT_PROFILE})"
    )
    for name, question in _QUESTIONS.items():
        summary = question[0].lower() + question[1:]
        parser.add_argument(f"--{name.replace('_', '-')}", help=summary)
    parser.add_argument("--force", action="store_true", help="replace an existing file")


def run(args: argparse.Namespace) -> int:
    from bmsd.settings.template import from_profile

    target: Path = args.config
    if target.is_dir():
        raise InputError(f"{target} is a folder; name the file, such as {target / 'bmsd.yaml'}")
    if target.exists() and not args.force:
        raise BmsdError(f"{target} already exists; edit it, or replace it with --force")
    asking = sys.stdin.isatty() and sys.stdout.isatty()
    profile = profile_path(args.profile or (_ask_profile() if asking else _DEFAULT_PROFILE))
    flags = {name: getattr(args, name) for name in _QUESTIONS}
    overrides = [f"pack.{name}={value}" for name, value in flags.items() if value is not None]
    overrides += args.set
    if asking:
        _ask_pack(profile, overrides)

    text = from_profile(profile, overrides)
    make_folder(target.parent)
    with target.open("w" if args.force else "x", encoding="utf-8") as file:
        file.write(text)
    option = f"-c {shlex.quote(str(target))}"
    if load_settings(profile).bms.address:
        print(f"Wrote {target}. Check bms.address in it, then start bmsd.")
        print("It will watch the pack, and not protect it.")
        return 0
    print(
        f"Wrote {target}. Next:\n"
        f"  1. Compare the limits and wiring that `bmsd check {option}` prints with yours.\n"
        f"  2. Find the chips with `bmsd scan {option}`.\n"
        "  3. Set hardware.reviewed to true in the file. No output goes on before that."
    )
    return 0


def _ask(question: str, default: str) -> str:
    try:
        return input(f"{question} [{default}]: ").strip() or default
    except EOFError:
        raise BmsdError("stopped; nothing was written") from None


def _ask_profile() -> str:
    names = profile_names()
    while (name := _ask(f"Profile: {', '.join(names)}", _DEFAULT_PROFILE)) not in names:
        print(f"There is no profile {name!r}.")
    return name


def _ask_pack(profile: Path, overrides: list[str]) -> None:
    """Adds each answer to the overrides, and asks again after one that cannot work."""
    settings = load_settings(profile, overrides)
    pack = settings.pack
    for name, question in _QUESTIONS.items():
        if settings.bench.pack_types and name != "id":
            continue  # each pack is confirmed as it comes
        prefix = f"pack.{name}="
        usual = getattr(pack, name)
        while not any(override.startswith(prefix) for override in overrides):
            answer = prefix + _ask(question, f"{usual:g}" if name == "capacity_ah" else str(usual))
            try:
                load_settings(profile, [*overrides, answer])
            except InputError as error:
                print(str(error).replace("--set ", ""))
            else:
                overrides.append(answer)
