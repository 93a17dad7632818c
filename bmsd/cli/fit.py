"""Build a cell model from a slow cycle and any pulse or drive logs of one cell type.

The slow cycle (C/4 or less, from full to empty and back) gives the voltage curve and the
capacity. The other logs give the resistances and, if they differ in temperature, how those
change with it. A soc_ref column is used where there is one.

  bmsd fit slow.csv ride.csv --chemistry nmc --capacity-ah 2.05 --out cell.yaml
  bmsd replay other.csv --chemistry nmc --capacity-ah 2.05 --model cell.yaml
"""

import argparse
from pathlib import Path

from bmsd.cli.log_options import add_log_options, open_logs
from bmsd.cli.options import add_json, add_set, print_json
from bmsd.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG", help="CSV logs with current")
    parser.add_argument("--chemistry", required=True, help="lfp, nmc, lto, sodium or custom")
    parser.add_argument(
        "--capacity-ah", required=True, type=float, metavar="AH", help="the cell's rated capacity"
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="FILE", help="the model, as YAML"
    )
    add_log_options(parser)
    add_set(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.analysis.fit import fit_model
    from bmsd.core.soc.presets import preset_model
    from bmsd.settings.cell_model import dump_model
    from bmsd.settings.chemistry import chemistry_name
    from bmsd.settings.loader import log_settings

    chemistry = chemistry_name(args.chemistry)
    settings = log_settings(
        chemistry, 1, args.capacity_ah, temperatures=0, has_current=True, overrides=args.set
    )
    logs = open_logs(args, args.logs)
    if args.out.exists() and any(args.out.samefile(log.path) for log in logs):
        raise InputError(f"--out {args.out} would overwrite one of the logs")
    preset = preset_model(chemistry, settings.limits)
    fit = fit_model([(str(log.path), log) for log in logs], preset, args.capacity_ah)
    try:
        args.out.write_text(dump_model(fit.model), encoding="utf-8")
    except OSError as error:
        raise InputError(f"--out {args.out}: {error.strerror}") from None

    capacity_ah = fit.model.capacity_ah
    resistance_mohm = round(1000 * fit.model.resistance_ohms(capacity_ah or args.capacity_ah), 2)
    if args.json:
        cell = {"capacity_ah": capacity_ah, "resistance_mohm": resistance_mohm}
        print_json({"model": str(args.out), **cell, "logs": fit.logs, "notes": fit.notes})
        return 0
    print("Voltage error (RMS, between 5 and 95 % charge):")
    for log in fit.logs:
        kind = "slow" if log.slow else "dynamic"
        print(f"  {log.rmse_mv:5.1f} mV  {kind:7}  {log.temp_c:3.0f} °C  {log.log}")
    print(f"Capacity: {f'{capacity_ah:g} Ah' if capacity_ah else 'not shown by these logs'}")
    print(f"Resistance after 10 s at 25 °C: {resistance_mohm:g} mΩ")
    print(*fit.notes, f"Wrote {args.out}", sep="\n")
    return 0
