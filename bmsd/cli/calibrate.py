"""Correct the bench's readings against a multimeter, while the daemon runs.

One reading corrects an input's gain. A later one, at least 0.3 V a cell away, corrects its
offset too. For the current, give 0 with nothing flowing, then a steady current; charging is
positive. The corrections go to calibration.yaml in the state folder and apply at once.
One that the parts' tolerances cannot explain is refused as a slip, unless you add --confirm.

Examples:
  bmsd calibrate --cell 1=3.312 2=3.309
  bmsd calibrate --current 0
  bmsd calibrate --current -4.98
  bmsd calibrate --show
"""

import argparse
import math
import sys

from bmsd import client
from bmsd.board.calibration import (
    Calibration,
    calibration_path,
    current_key,
    input_key,
    load_calibration,
    save_calibration,
)
from bmsd.board.corrections import confirm_stored, describe
from bmsd.board.plausibility import calibration_doubts
from bmsd.cli.measuring import from_cells, from_current
from bmsd.cli.options import add_settings, settings_from
from bmsd.core.commands import Command
from bmsd.errors import BmsdError, InputError
from bmsd.settings.own_bms import require_bench
from bmsd.settings.schema import Settings


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    what = parser.add_mutually_exclusive_group()
    what.add_argument(
        "--cell",
        type=_cell_reading,
        nargs="+",
        action="extend",
        metavar="N=VOLTS",
        help="the multimeter's reading across cell N",
    )
    what.add_argument("--current", type=_number, metavar="AMPS", help="the true current")
    what.add_argument("--show", action="store_true", help="list the corrections")
    what.add_argument("--reset", action="store_true", help="remove every correction")
    parser.add_argument(
        "--confirm",
        action="store_true",
        help="accept a correction that no tolerance explains; alone, accept those stored",
    )


def run(args: argparse.Namespace) -> int:
    if not (args.cell or args.show or args.reset or args.confirm) and args.current is None:
        raise InputError("give one of --cell, --current, --show, --reset and --confirm")
    settings = settings_from(args)
    require_bench(settings.bms)
    if args.reset:
        return _reset(settings)
    old = load_calibration(settings.service.state_dir)
    if args.show:
        print("\n".join(_lines(settings, old)) or "No corrections.")
        for doubt in calibration_doubts(old, settings.hardware).values():
            print(f"warning: {doubt}", file=sys.stderr)
        return 0
    if args.cell:
        new = from_cells(settings, old, args.cell, args.confirm)
    elif args.current is not None:
        new = from_current(settings, old, args.current, args.confirm)
    else:
        new = confirm_stored(old, settings.hardware)
    _save(settings, new)
    try:
        _reload(settings)
    except BmsdError as error:
        _save(settings, old)  # the next calibration takes the file to be what the daemon uses
        raise BmsdError(f"nothing was changed: {error}") from error
    changed = {key: fix for key, fix in new.inputs.items() if fix != old.inputs.get(key)}
    print("\n".join(_lines(settings, Calibration(inputs=changed))) or "No change was needed.")
    return 0


def _reset(settings: Settings) -> int:
    _save(settings, Calibration())
    try:
        _reload(settings)
    except BmsdError as error:
        print(f"Corrections removed, from the daemon's next start or reload ({error}).")
    else:
        print("Corrections removed.")
    return 0


def _save(settings: Settings, calibration: Calibration) -> None:
    try:
        save_calibration(settings.service.state_dir, calibration)
    except OSError as error:
        fix = "; run this with sudo" if isinstance(error, PermissionError) else ""
        path = calibration_path(settings.service.state_dir)
        raise BmsdError(f"cannot write {path}: {error.strerror}{fix}") from error


def _reload(settings: Settings) -> None:
    reply = client.send(settings.service.socket, Command("reload", source="calibrate"))
    if not reply.ok:
        raise BmsdError(f"the daemon refused to reload: {reply.message}")


def _lines(settings: Settings, calibration: Calibration) -> list[str]:
    hardware = settings.hardware
    word = "cell" if hardware.wiring == "direct" else "tap"
    names = {input_key(adc): (f"{word} {n}", "V") for n, adc in enumerate(hardware.cells, 1)}
    names[current_key(hardware.current)] = ("current", "A")
    return [
        f"{name:<8}  {describe(fix, unit)}, from "
        + " and ".join(f"{point.actual:g} {unit}" for point in fix.points)
        + (", confirmed" if fix.confirmed else "")
        for key, (name, unit) in names.items()
        if (fix := calibration.inputs.get(key))
    ]


def _number(text: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number")
    return value


def _cell_reading(text: str) -> tuple[int, float]:
    cell, equals, volts = text.partition("=")
    if not (equals and cell.isdecimal()):
        raise argparse.ArgumentTypeError(f"{text!r} is not N=VOLTS, such as 3=3.312")
    if not 0 < _number(volts) < 6:
        raise argparse.ArgumentTypeError(f"{text!r}: give one cell's voltage in volts, as 3=3.312")
    return int(cell), _number(volts)
