"""List every bench on an MQTT broker, worst first.

The broker and the login come from the settings file, or from --host and --set.

Examples:
  bmsd fleet --watch
  bmsd fleet --host broker.lan --set mqtt.username=office --set mqtt.password_file=password
"""

from __future__ import annotations

import argparse
import sys
import time
from collections import Counter
from contextlib import closing
from typing import TYPE_CHECKING, NoReturn

from bmsd.cli import terminal
from bmsd.cli.options import add_json, add_settings, print_json
from bmsd.errors import InputError
from bmsd.links.words import clash, fault_title, number, plain
from bmsd.settings.links import Mqtt
from bmsd.settings.loader import build_settings, load_settings

if TYPE_CHECKING:
    from bmsd.links.mqtt.fleet import Bench, Fleet

REFRESH_S = 1.0
HEADINGS = ("bench", "status", "volts", "amps", "soc, %", "spread, mV", "max, C", "cause")
ANY_PACK = {"pack": {"chemistry": "lfp", "cells": 4, "capacity_ah": 1}}


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    parser.add_argument("--host", help="the broker, in place of a settings file")
    parser.add_argument("--port", type=int, help="its port (default: 1883)")
    parser.add_argument("--watch", action="store_true", help="refresh each second")
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from bmsd.links.mqtt.broker import broker_from
    from bmsd.links.mqtt.fleet import Fleet

    with closing(Fleet(broker_from(_mqtt(args)))) as fleet:
        fleet.connect()
        if args.watch:
            _watch(fleet, args)
        _show(fleet.benches(), args)
    return 0


def _mqtt(args: argparse.Namespace) -> Mqtt:
    overrides = args.set + ([] if args.port is None else [f"mqtt.port={args.port}"])
    if args.host is not None:
        return build_settings({**ANY_PACK, "mqtt": {"host": args.host}}, overrides).mqtt
    mqtt = load_settings(args.config, overrides).mqtt
    if not mqtt.host:
        raise InputError(f"{args.config} names no broker; set mqtt.host there, or give --host")
    return mqtt


def _watch(fleet: Fleet, args: argparse.Namespace) -> NoReturn:
    from bmsd.links.mqtt.session import BrokerError

    while True:
        try:
            fleet.connect()
            _show(fleet.benches(), args)
        except BrokerError as error:
            if terminal.is_terminal() and not args.json:
                terminal.redraw(terminal.prose(f"{error}; retrying", "red"))
            else:
                print(f"bmsd: {error}; retrying", file=sys.stderr)
        time.sleep(REFRESH_S)


def _show(benches: list[Bench], args: argparse.Namespace) -> None:
    if args.json:
        print_json({"benches": benches})
    elif args.watch:
        terminal.redraw(table(benches))
    else:
        terminal.show(table(benches))


def table(benches: list[Bench]) -> list[str]:
    if not benches:
        return ["No benches on this broker, or this login may not read bmsd/#."]
    counts = Counter(bench.status for bench in benches)
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    colours = ["red" if bench.status == "fault" else None for bench in benches]
    total = f"{len(benches)} bench{'es' if len(benches) > 1 else ''}: {tally}"
    lines = [total, *terminal.table(HEADINGS, map(_row, benches), "<<>>>>><", colours)]
    for bench in benches:
        if bench.clash:
            lines += terminal.prose(f"clash  {clash(bench.id)}", "yellow")
    return lines


def _row(bench: Bench) -> tuple[str, ...]:
    causes = bench.faults or bench.warnings
    cause = plain(fault_title(causes[0])[:60]) if causes else ""
    figures = (
        number(bench.pack_v, ".2f"),
        number(bench.current_a, "+z.2f"),
        number(bench.soc, ".0f", 100),
        number(bench.spread_mv, "d"),
        number(bench.max_temp_c, ".0f"),
    )
    return (
        bench.id,
        bench.status.upper() if bench.status == "fault" else bench.status,
        *(figure if len(figure) < 10 else "?" for figure in figures),
        cause + (f" and {len(causes) - 1} more" if len(causes) > 1 else ""),
    )
