"""Serve, disturb or inspect a simulated bench that runs in real time.

Once it is ready, `serve` writes DIR/bmsd.yaml, with which `bmsd run` drives it.

Examples:
  bmsd rig serve --dir /tmp/rig &
  bmsd run -c /tmp/rig/bmsd.yaml &
  bmsd rig set --dir /tmp/rig cell.3.volts=3.8
  bmsd rig show --dir /tmp/rig
"""

import argparse
from pathlib import Path
from typing import Any

from bmsd.cli.options import add_json, add_set, print_json
from bmsd.cli.output import make_folder
from bmsd.cli.terminal import show, table
from bmsd.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", dest="action", required=True)
    serve = actions.add_parser("serve", help="run the bench until stopped")
    disturb = actions.add_parser("set", help="disturb it; the value `auto` releases a key")
    show = actions.add_parser("show", help="print what physically conducts")
    for action in (serve, disturb, show):
        action.add_argument("--dir", type=Path, required=True, help="the bench's folder")
    serve.add_argument(
        "--scenario",
        metavar="FILE",
        help="a file, or a built-in scenario's name (default: a healthy, half-full 10S LiFePO4)",
    )
    add_set(serve)
    disturb.add_argument(
        "values",
        nargs="+",
        metavar="KEY=VALUE",
        help="such as cell.3.volts=3.8, cell.3.temp_c=70, current_a=-25 or tap.4=open; "
        "an unknown key lists them all",
    )
    add_json(show)


def run(args: argparse.Namespace) -> int:
    from bmsd.sim.protocol import rig_set, rig_show

    if args.action == "serve":
        _serve(args)
    elif args.action == "set":
        rig_set(args.dir, dict(map(_pair, args.values)))
    elif args.json:
        print_json(rig_show(args.dir))
    else:
        _print(rig_show(args.dir))
    return 0


def _serve(args: argparse.Namespace) -> None:
    from bmsd.sim.rig import serve
    from bmsd.sim.scenario import Scenario, load_scenario

    def announce(path: Path) -> None:
        print(f"The simulated bench is ready. Drive it with: bmsd run -c {path}", flush=True)

    scenario = load_scenario(args.scenario) if args.scenario else Scenario()
    make_folder(args.dir)
    serve(args.dir, scenario, args.set, announce)


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = text.encode(errors="replace").decode().partition("=")
    if not equals:
        raise InputError(f"{key!r}: write KEY=VALUE, such as cell.3.volts=3.8")
    return key.strip(), value


def _print(shown: dict[str, Any]) -> None:
    on = [name for name in ("charge", "load", "trickle", "fan", "buzzer", "led") if shown[name]]
    latch = {True: "armed", False: "tripped", None: "not fitted"}[shown["latch_armed"]]
    rows = []
    for cell in shown["cells"]:
        n = cell["n"]
        doing = ["bleeding"] * (n in shown["bleeding"]) + ["charging"] * (n in shown["cell_charge"])
        doing += [f"giving to {to}" for giver, to in shown["transfer"] if giver == n]
        heat = (f"{cell[key]:.1f} C" for key in ("temp_c", "resistor_c"))
        level = (f"{cell['volts']:.3f}", f"{100 * cell['soc']:.1f} %")
        rows.append((n, *level, *heat, f"{cell['bled_ah']:.3f}", ", ".join(doing)))
    show(
        [f"on: {', '.join(on) or 'nothing'}   latch: {latch}   {shown['current_a']:+z.2f} A"],
        table(("cell", "volts", "soc", "temp", "resistor", "bled, Ah", ""), rows, ">>>>>><"),
        [f"|{line}|" for line in shown["lcd"] or ()],
    )
